"""Compiled loops for work that tensors do badly. Each stands behind a public function."""
