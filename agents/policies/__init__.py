"""The built-in policies, one algorithm a file or folder. They use the interface that users get, and no more."""
