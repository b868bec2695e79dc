"""Talking to Kafka: clients, topics, offsets and the Faust application."""
