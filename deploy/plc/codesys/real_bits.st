(* In place of ../real_bits.st on CODESYS and TwinCAT, whose UNION is not standard. It does no
   arithmetic, so it cannot raise a floating-point exception. *)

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
