"""What valid data is: settings, table schemas, expectation suites and errors."""
