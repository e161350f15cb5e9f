"""The provider interface and its two implementations."""
