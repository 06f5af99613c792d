"""The joint spectrum: the public function and its result."""
