"""The contract served in real time: Modbus TCP, OPC UA, pacing, and a proxy that spoils a link."""
