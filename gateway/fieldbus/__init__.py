"""The Modbus master: pymodbus frames the requests, and this package decides whose turn it is and which reply is whose."""
