"""The cars and prices that an audit searches."""
