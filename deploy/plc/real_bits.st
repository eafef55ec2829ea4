(* A REAL's bits, by arithmetic: the standard has no way to reach them that every make shares.
   It makes a NaN by overflow. Where that stops the PLC, take the file in codesys/ or port it. *)

FUNCTION SparkoutBitsOf : DWORD
VAR_INPUT
    number : REAL;
END_VAR
VAR
    size : REAL;
    exponent : UDINT;
    bits : UDINT;
END_VAR
    IF number < 0.0 THEN
        size := 0.0 - number;
        bits := 16#80000000;
    ELSE
        size := number;
        bits := 0;
    END_IF;
    (* Makes differ in whether a NaN is less than everything, or than nothing. No number is both
       below 1 and above 2, or neither below 2 nor above 1. *)
    IF (size < 1.0 AND 2.0 < size) OR NOT (size < 2.0 OR 1.0 < size) THEN
        bits := 16#7FC00000;
    ELSIF size > 0.0 THEN
        exponent := 127;
        WHILE size >= 2.0 AND exponent < 255 DO
            size := size * 0.5;
            exponent := exponent + 1;
        END_WHILE;
        WHILE size < 1.0 AND exponent > 1 DO
            size := size * 2.0;
            exponent := exponent - 1;
        END_WHILE;
        IF exponent = 255 THEN
            bits := bits + 16#7F800000;
        ELSE
            (* The leading 1, if there is one, carries into the exponent. *)
            bits := bits + (exponent - 1) * 16#800000 + REAL_TO_UDINT(size * 8388608.0);
        END_IF;
    END_IF;
    SparkoutBitsOf := UDINT_TO_DWORD(bits);
END_FUNCTION

FUNCTION SparkoutRealOf : REAL
VAR_INPUT
    bits : DWORD;
END_VAR
VAR
    whole : UDINT;
    exponent : UDINT;
    fraction : UDINT;
    size : REAL;
END_VAR
    whole := DWORD_TO_UDINT(bits);
    exponent := (whole / 16#800000) MOD 256;
    fraction := whole MOD 16#800000;
    size := UDINT_TO_REAL(fraction) / 8388608.0;
    IF exponent = 255 THEN
        size := (size + 1.0) * 1.0E30;
        size := size * size;
        IF fraction <> 0 THEN
            size := size - size;
        END_IF;
    ELSIF exponent <> 0 OR fraction <> 0 THEN
        IF exponent = 0 THEN
            exponent := 1;
        ELSE
            size := size + 1.0;
        END_IF;
        WHILE exponent > 127 DO
            size := size * 2.0;
            exponent := exponent - 1;
        END_WHILE;
        WHILE exponent < 127 DO
            size := size * 0.5;
            exponent := exponent + 1;
        END_WHILE;
    END_IF;
    IF whole >= 16#80000000 AND NOT (exponent = 255 AND fraction <> 0) THEN
        size := 0.0 - size;
    END_IF;
    SparkoutRealOf := size;
END_FUNCTION
