"""Redirection: which replica a user is sent to, and the DNS server that says so."""
