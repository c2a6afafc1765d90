"""The tables and cautions that go with a result."""
