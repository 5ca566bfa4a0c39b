"""What runs the cases: sessions, settings, actions, the journal and the pytest plugin."""
