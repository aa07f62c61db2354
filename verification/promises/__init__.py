"""What users rely on: the bound, the certificate, the status and the limit on calls."""

import pytest

pytest.register_assert_rewrite("verification.promises.watch")
