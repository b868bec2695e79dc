"""The published methods: arrays in, arrays out, no files and no Kafka."""
