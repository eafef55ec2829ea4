(* The standard Modbus layout, high word first. Not needed over OPC UA. *)

FUNCTION_BLOCK SparkoutStatusToRegisters
VAR_INPUT
    status : SparkoutStatus;
END_VAR
VAR_OUTPUT
    registers : ARRAY [0..25] OF WORD; (* holding registers 0 to 25 *)
END_VAR
VAR
    bits : DWORD;
END_VAR
    registers[0] := UINT_TO_WORD(status.contract_version);
    registers[1] := UINT_TO_WORD(status.state);
    bits := UDINT_TO_DWORD(status.clock_us);
    registers[2] := DWORD_TO_WORD(SHR(bits, 16));
    registers[3] := DWORD_TO_WORD(bits);
    registers[4] := UINT_TO_WORD(status.heartbeat_echo);
    registers[5] := UINT_TO_WORD(status.request_done);
    registers[6] := UINT_TO_WORD(status.trip);
    registers[7] := UINT_TO_WORD(status.parts_since_dress);
    bits := UDINT_TO_DWORD(status.part_number);
    registers[8] := DWORD_TO_WORD(SHR(bits, 16));
    registers[9] := DWORD_TO_WORD(bits);
    bits := SparkoutBitsOf(status.position_um);
    registers[10] := DWORD_TO_WORD(SHR(bits, 16));
    registers[11] := DWORD_TO_WORD(bits);
    bits := SparkoutBitsOf(status.power_w);
    registers[12] := DWORD_TO_WORD(SHR(bits, 16));
    registers[13] := DWORD_TO_WORD(bits);
    bits := SparkoutBitsOf(status.force_n);
    registers[14] := DWORD_TO_WORD(SHR(bits, 16));
    registers[15] := DWORD_TO_WORD(bits);
    bits := SparkoutBitsOf(status.wheel_speed_m_s);
    registers[16] := DWORD_TO_WORD(SHR(bits, 16));
    registers[17] := DWORD_TO_WORD(bits);
    bits := SparkoutBitsOf(status.work_speed_rev_s);
    registers[18] := DWORD_TO_WORD(SHR(bits, 16));
    registers[19] := DWORD_TO_WORD(bits);
    bits := SparkoutBitsOf(status.gauge_um);
    registers[20] := DWORD_TO_WORD(SHR(bits, 16));
    registers[21] := DWORD_TO_WORD(bits);
    bits := UDINT_TO_DWORD(status.measured_part);
    registers[22] := DWORD_TO_WORD(SHR(bits, 16));
    registers[23] := DWORD_TO_WORD(bits);
    bits := SparkoutBitsOf(status.measured_error_um);
    registers[24] := DWORD_TO_WORD(SHR(bits, 16));
    registers[25] := DWORD_TO_WORD(bits);
END_FUNCTION_BLOCK

FUNCTION SparkoutRealOfWords : REAL
VAR_INPUT
    high : WORD;
    low : WORD;
END_VAR
    SparkoutRealOfWords := SparkoutRealOf(SHL(WORD_TO_DWORD(high), 16) OR WORD_TO_DWORD(low));
END_FUNCTION

FUNCTION_BLOCK SparkoutRegistersToCommand
VAR_INPUT
    registers : ARRAY [0..13] OF WORD; (* holding registers 100 to 113 *)
END_VAR
VAR_OUTPUT
    command : SparkoutCommand;
END_VAR
    command.heartbeat := WORD_TO_UINT(registers[0]);
    command.stage := WORD_TO_UINT(registers[1]);
    command.request := WORD_TO_UINT(registers[2]);
    command.request_id := WORD_TO_UINT(registers[3]);
    command.verdict := WORD_TO_UINT(registers[4]);
    command.target_um := SparkoutRealOfWords(registers[6], registers[7]);
    command.feed_um_s := SparkoutRealOfWords(registers[8], registers[9]);
    command.trip_force_n := SparkoutRealOfWords(registers[10], registers[11]);
    command.trip_power_w := SparkoutRealOfWords(registers[12], registers[13]);
END_FUNCTION_BLOCK
