(* A REAL's bits. IEC 61131-3 has no way to reach them that every vendor shares, so this is
   the one file to port. As written it is for CODESYS and TwinCAT. *)

TYPE SparkoutOverlay :
UNION
    number : REAL;
    bits : DWORD;
END_UNION
END_TYPE

FUNCTION SparkoutBitsOf : DWORD
VAR_INPUT
    number : REAL;
END_VAR
VAR
    overlay : SparkoutOverlay;
END_VAR
    overlay.number := number;
    SparkoutBitsOf := overlay.bits;
END_FUNCTION

FUNCTION SparkoutRealOf : REAL
VAR_INPUT
    bits : DWORD;
END_VAR
VAR
    overlay : SparkoutOverlay;
END_VAR
    overlay.bits := bits;
    SparkoutRealOf := overlay.number;
END_FUNCTION
