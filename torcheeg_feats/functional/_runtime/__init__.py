"""The machinery under the maths: the shared signal, chunks, constants and the choice of a kernel."""
