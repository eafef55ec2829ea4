(* The machine's side of the assist contract, version 1. Call it once a cycle, every 20 ms or less.
   It is not a safety function: guards and the emergency stop must act without it. *)

FUNCTION_BLOCK SparkoutAssist
VAR_INPUT
    (* Registers 100 to 105, as the network last wrote them. *)
    advice_part : UINT;
    advice_stage : UINT;
    advice_override_percent : UINT;
    advice_verdict : UINT;
    advice_dress : UINT;
    advice_heartbeat : UINT;

    (* From the machine. *)
    clock_us : UDINT; (* free-running *)
    state : UINT; (* the contract's code; 3 from the end of loading until the slide is home *)
    own_stage : UINT; (* of its own program *)
    part_number : UDINT; (* retained *)
    parts_since_dress : UINT; (* retained, and 0 after every dress, in manual too *)
    set_point_um : REAL; (* the axis's *)

    (* Constants, as in sparkout's configuration. *)
    home_um : REAL;
    overtravel_um : REAL;
    max_feed_um_s : REAL;
    rapid_end_um : REAL;
    gap_feed_um_s : REAL;
    rough_feed_um_s : REAL;
    finish_feed_um_s : REAL;
    max_override_percent : UINT;
    watchdog_ms : UINT;
END_VAR
VAR_OUTPUT
    owns_slide : BOOL; (* FALSE: the machine's own program moves it *)
    slide_target_um : REAL;
    slide_feed_um_s : REAL;
    dress_wanted : BOOL;
    verdict : UINT; (* while unloading: 1 good, 2 reject, 0 unwatched *)
    measure_part : BOOL; (* while unloading *)

    (* Status registers 4 to 6. *)
    heartbeat_echo : UINT;
    stage : UINT;
    lead : UINT;
END_VAR
VAR
    state_before : UINT;
    heard_at_us : UDINT;
    silent_us : UDINT;
    started : BOOL;
    alive : BOOL;
    this_ring : BOOL;
    share : REAL;
END_VAR
VAR CONSTANT
    LOADING : UINT := 2;
    READY : UINT := 3;
    UNLOADING : UINT := 4;

    NO_STAGE : UINT := 0;
    GAP : UINT := 2;
    ROUGH : UINT := 3;
    FINISH : UINT := 4;
    SPARK_OUT : UINT := 5;
    RETRACT : UINT := 7;

    OWN_PROGRAM : UINT := 0;
    CONTROLLER : UINT := 1;
    BROKEN_OFF : UINT := 2;

    UNKNOWN : UINT := 0;
    REJECT : UINT := 2;

    ARRIVED_UM : REAL := 0.01;
END_VAR

    (* A heartbeat that a restart finds in the registers has not changed. *)
    IF started AND advice_heartbeat <> heartbeat_echo THEN
        heard_at_us := clock_us;
        alive := TRUE;
    END_IF;
    started := TRUE;
    heartbeat_echo := advice_heartbeat;
    (* Through a UDINT: a 64-bit PLC would compare a difference that has not wrapped. *)
    silent_us := clock_us - heard_at_us;
    IF silent_us >= UINT_TO_UDINT(watchdog_ms) * 1000 THEN
        alive := FALSE;
    END_IF;
    this_ring := UINT_TO_UDINT(advice_part) = part_number MOD 65536;
    dress_wanted := alive AND advice_dress = 1 AND parts_since_dress <> 0;

    IF state = LOADING THEN
        lead := OWN_PROGRAM;
        verdict := UNKNOWN;
        measure_part := FALSE;
    ELSIF state = READY AND state_before = LOADING THEN
        stage := GAP;
        IF alive AND this_ring AND advice_stage = GAP THEN
            lead := CONTROLLER;
        END_IF;
    ELSIF state = UNLOADING AND state_before = READY AND stage = RETRACT THEN
        measure_part := lead <> BROKEN_OFF;
        IF lead = CONTROLLER AND alive AND this_ring AND advice_verdict <= REJECT THEN
            verdict := advice_verdict;
        END_IF;
    ELSIF state <> READY AND state_before = READY AND lead = CONTROLLER THEN
        lead := BROKEN_OFF; (* by the machine's own trip, or the mode switch *)
    END_IF;
    state_before := state;

    IF state <> READY THEN
        stage := NO_STAGE;
    ELSIF lead = OWN_PROGRAM THEN
        stage := own_stage;
    ELSIF lead = BROKEN_OFF OR stage = NO_STAGE THEN
        stage := RETRACT; (* a cut that was left is never taken up again *)
    ELSIF stage <> RETRACT THEN
        IF NOT alive OR set_point_um >= overtravel_um - ARRIVED_UM THEN
            lead := BROKEN_OFF;
            stage := RETRACT;
        ELSIF this_ring AND advice_stage > stage
            AND (advice_stage <= SPARK_OUT OR advice_stage = RETRACT) THEN
            stage := advice_stage;
        END_IF;
    END_IF;

    owns_slide := state = READY AND lead <> OWN_PROGRAM;
    IF max_override_percent = 0 THEN
        share := 1.0;
    ELSIF advice_override_percent > max_override_percent THEN
        share := UINT_TO_REAL(max_override_percent) / 100.0;
    ELSE
        share := UINT_TO_REAL(advice_override_percent) / 100.0;
    END_IF;
    slide_target_um := overtravel_um;
    IF NOT owns_slide OR stage = RETRACT THEN
        slide_target_um := home_um;
        slide_feed_um_s := max_feed_um_s;
    ELSIF stage = GAP AND set_point_um < rapid_end_um - ARRIVED_UM THEN
        slide_target_um := rapid_end_um;
        slide_feed_um_s := max_feed_um_s;
    ELSIF stage = GAP THEN
        slide_feed_um_s := share * gap_feed_um_s;
    ELSIF stage = ROUGH THEN
        slide_feed_um_s := share * rough_feed_um_s;
    ELSIF stage = FINISH THEN
        slide_feed_um_s := share * finish_feed_um_s;
    ELSE
        slide_feed_um_s := 0.0;
    END_IF;
    IF slide_feed_um_s > max_feed_um_s THEN
        slide_feed_um_s := max_feed_um_s;
    END_IF;
END_FUNCTION_BLOCK
