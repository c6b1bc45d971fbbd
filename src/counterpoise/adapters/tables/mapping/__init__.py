"""Tables in no known layout, read as the user's flags describe them."""
