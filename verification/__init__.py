"""An audit of the thesis, and of the code that implements it. See docs/audit.md."""
