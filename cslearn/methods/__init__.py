"""One folder a method. The registry finds them through conf/model."""
