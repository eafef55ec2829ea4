(* A set point that runs to a moving target, for an axis that follows one each cycle. *)

FUNCTION_BLOCK SparkoutSetPoint
VAR_INPUT
    owns_slide : BOOL; (* while FALSE the set point follows position_um *)
    target_um : REAL;
    feed_um_s : REAL; (* 0 holds *)
    position_um : REAL; (* the axis's own set position *)
    cycle_s : REAL; (* the task's cycle time *)
END_VAR
VAR_OUTPUT
    set_point_um : REAL;
    speed_um_s : REAL; (* signed, for the drive's feed-forward *)
END_VAR
VAR
    started : BOOL;
    reach_um : REAL;
END_VAR
    IF NOT (owns_slide AND started) THEN
        set_point_um := position_um;
    END_IF;
    started := TRUE;
    reach_um := feed_um_s * cycle_s;
    IF NOT owns_slide THEN
        speed_um_s := 0.0;
    ELSIF target_um - set_point_um > reach_um THEN
        speed_um_s := feed_um_s;
        set_point_um := set_point_um + reach_um;
    ELSIF set_point_um - target_um > reach_um THEN
        speed_um_s := 0.0 - feed_um_s;
        set_point_um := set_point_um - reach_um;
    ELSE
        speed_um_s := (target_um - set_point_um) / cycle_s;
        set_point_um := target_um;
    END_IF;
END_FUNCTION_BLOCK
