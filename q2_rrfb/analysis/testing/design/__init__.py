"""What is compared with what: the study's columns, samples, arrangements and depths."""
