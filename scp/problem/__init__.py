"""What the user gives: options, the domain and answers, checked; and their plain stored form."""
