"""The statements of the thesis, checked on the model alone."""
