"""The ways to choose questions. `method.py` says what each is given, and what it must do."""
