"""A quadratic model of each output, and steps within a trust region. See docs/smooth-models.md."""
