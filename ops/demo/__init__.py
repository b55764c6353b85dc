"""A simulated Rwegura behind a real OPC UA server. The service meets it only through OPC UA, the store and the API."""
