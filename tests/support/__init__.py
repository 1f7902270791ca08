"""What the tests share: generated files, small nights and faulty models."""
