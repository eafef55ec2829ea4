(* The standard Modbus layout, high word first. Not needed over OPC UA. *)

FUNCTION SparkoutHighWord : WORD
VAR_INPUT
    bits : DWORD;
END_VAR
    SparkoutHighWord := UDINT_TO_WORD(DWORD_TO_UDINT(bits) / 65536);
END_FUNCTION

FUNCTION SparkoutLowWord : WORD
VAR_INPUT
    bits : DWORD;
END_VAR
    SparkoutLowWord := UDINT_TO_WORD(DWORD_TO_UDINT(bits) MOD 65536);
END_FUNCTION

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
    registers[2] := SparkoutHighWord(bits := bits);
    registers[3] := SparkoutLowWord(bits := bits);
    registers[4] := UINT_TO_WORD(status.heartbeat_echo);
    registers[5] := UINT_TO_WORD(status.request_done);
    registers[6] := UINT_TO_WORD(status.trip);
    registers[7] := UINT_TO_WORD(status.parts_since_dress);
    bits := UDINT_TO_DWORD(status.part_number);
    registers[8] := SparkoutHighWord(bits := bits);
    registers[9] := SparkoutLowWord(bits := bits);
    bits := SparkoutBitsOf(number := status.position_um);
    registers[10] := SparkoutHighWord(bits := bits);
    registers[11] := SparkoutLowWord(bits := bits);
    bits := SparkoutBitsOf(number := status.power_w);
    registers[12] := SparkoutHighWord(bits := bits);
    registers[13] := SparkoutLowWord(bits := bits);
    bits := SparkoutBitsOf(number := status.force_n);
    registers[14] := SparkoutHighWord(bits := bits);
    registers[15] := SparkoutLowWord(bits := bits);
    bits := SparkoutBitsOf(number := status.wheel_speed_m_s);
    registers[16] := SparkoutHighWord(bits := bits);
    registers[17] := SparkoutLowWord(bits := bits);
    bits := SparkoutBitsOf(number := status.work_speed_rev_s);
    registers[18] := SparkoutHighWord(bits := bits);
    registers[19] := SparkoutLowWord(bits := bits);
    bits := SparkoutBitsOf(number := status.gauge_um);
    registers[20] := SparkoutHighWord(bits := bits);
    registers[21] := SparkoutLowWord(bits := bits);
    bits := UDINT_TO_DWORD(status.measured_part);
    registers[22] := SparkoutHighWord(bits := bits);
    registers[23] := SparkoutLowWord(bits := bits);
    bits := SparkoutBitsOf(number := status.measured_error_um);
    registers[24] := SparkoutHighWord(bits := bits);
    registers[25] := SparkoutLowWord(bits := bits);
END_FUNCTION_BLOCK

FUNCTION SparkoutRealOfWords : REAL
VAR_INPUT
    high : WORD;
    low : WORD;
END_VAR
VAR
    whole : UDINT;
END_VAR
    whole := WORD_TO_UDINT(high) * 65536 + WORD_TO_UDINT(low);
    SparkoutRealOfWords := SparkoutRealOf(bits := UDINT_TO_DWORD(whole));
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
    command.target_um := SparkoutRealOfWords(high := registers[6], low := registers[7]);
    command.feed_um_s := SparkoutRealOfWords(high := registers[8], low := registers[9]);
    command.trip_force_n := SparkoutRealOfWords(high := registers[10], low := registers[11]);
    command.trip_power_w := SparkoutRealOfWords(high := registers[12], low := registers[13]);
END_FUNCTION_BLOCK
