"""Is V2G worth it here? One site under plain charging, smart charging and V2G, in an operator's terms."""
