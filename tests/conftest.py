pytest_plugins = ["tests.support.data"]
