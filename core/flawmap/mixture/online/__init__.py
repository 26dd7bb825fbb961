"""Online CEM: each event updates one model for every K."""
