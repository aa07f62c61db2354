"""What scp computes, checked against the model."""
