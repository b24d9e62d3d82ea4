"""The one place where notices, errors and statements become English."""
