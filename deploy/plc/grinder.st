(* The PLC's side of the machine contract, version 1. Call it once a cycle, every 1 to 2 ms.
   It is not a safety function: guards and the emergency stop must act without it. *)

(* By the bits, because PLCs differ in how they compare a NaN. *)
FUNCTION SparkoutIsFinite : BOOL
VAR_INPUT
    number : REAL;
END_VAR
    SparkoutIsFinite :=
        DWORD_TO_UDINT(SparkoutBitsOf(number := number)) MOD 16#80000000 < 16#7F800000;
END_FUNCTION

FUNCTION SparkoutIsAbove : BOOL
VAR_INPUT
    reading : REAL;
    level : REAL; (* 0 turns the trip off *)
END_VAR
    IF DWORD_TO_UDINT(SparkoutBitsOf(number := reading)) MOD 16#80000000 > 16#7F800000 THEN
        SparkoutIsAbove := FALSE; (* NaN: there is no reading *)
    ELSE
        SparkoutIsAbove := level <> 0.0 AND reading > level;
    END_IF;
END_FUNCTION

FUNCTION_BLOCK SparkoutGrinder
VAR_INPUT
    command : SparkoutCommand; (* as the network last wrote it *)
    clock_us : UDINT; (* free-running, wrapping at 2^32, taken when the inputs were sampled *)
    automatic : BOOL; (* the mode switch, AND guards closed, drives on and axis referenced *)
    reset : BOOL; (* the panel's button, on its rising edge; never wire it to the network *)
    part_present : BOOL; (* the workholder's part sensor *)

    (* Constants, equal to [machine] in sparkout's configuration. *)
    home_um : REAL;
    overtravel_um : REAL;
    max_feed_um_s : REAL;

    (* Measured values, not set points. *)
    position_um : REAL; (* radial, growing into the work, 0 at finished size just after dressing *)
    power_w : REAL; (* the wheel spindle's, unfiltered and not zeroed *)
    wheel_speed_m_s : REAL;
    work_speed_rev_s : REAL;
    has_force_sensor : BOOL; (* without one, leave this and the next open *)
    force_n : REAL; (* the raw normal force *)
    has_gauge : BOOL; (* without an in-process gauge, leave this and the next open *)
    gauge_um : REAL; (* the stock left *)

    (* TRUE when that sequence has finished, and FALSE again once its output has dropped. *)
    load_done : BOOL;
    unload_done : BOOL;
    dress_done : BOOL;
    dressed_in_manual : BOOL; (* rises when a dress or wheel change without do_dress has ended *)

    measured : BOOL; (* rises when the next two hold a new post-process measurement *)
    measured_part : UDINT; (* that part's status.part_number *)
    measured_error_um : REAL; (* radial *)
END_VAR
VAR_OUTPUT
    status : SparkoutStatus; (* for the network to read *)
    owns_slide : BOOL; (* FALSE in manual: then the machine's own cycle or jog has the axis *)
    slide_target_um : REAL;
    slide_feed_um_s : REAL; (* 0 holds *)
    coolant : BOOL; (* the valve, while owns_slide *)
    (* Each of these sequences must wait for the slide to be home before it moves anything. *)
    do_load : BOOL;
    do_unload : BOOL;
    do_dress : BOOL;
    verdict : UINT; (* of the part being unloaded: 1 good, 2 reject, 0 to be inspected *)
    measure_part : BOOL; (* FALSE after a trip or manual: report no measurement for that part *)
    stage : UINT; (* for the display *)
END_VAR
VAR RETAIN (* these must outlast a power cut *)
    part_number : UDINT;
    parts_since_dress : UINT;
END_VAR
VAR
    state : UINT; (* starts in manual *)
    trip : UINT;
    taken : SparkoutCommand;
    seen_heartbeat : UINT;
    heard_at_us : UDINT;
    silent_us : UDINT;
    silent : BOOL := TRUE;
    request_done : UINT;
    request_running : UINT;
    reset_before : BOOL;
    measured_before : BOOL;
    dressed_before : BOOL;
END_VAR
VAR CONSTANT
    MANUAL : UINT := 0;
    EMPTY : UINT := 1;
    LOADING : UINT := 2;
    READY : UINT := 3;
    UNLOADING : UINT := 4;
    DRESSING : UINT := 5;
    TRIPPED : UINT := 6;

    NO_TRIP : UINT := 0;
    WATCHDOG : UINT := 1;
    OVERFORCE : UINT := 2;
    OVERPOWER : UINT := 3;
    BAD_COMMAND : UINT := 4;
    ABORTED : UINT := 5;

    REQUEST_LOAD : UINT := 1;
    REQUEST_UNLOAD : UINT := 2;
    REQUEST_DRESS : UINT := 3;
    REQUEST_ABORT : UINT := 4;

    UNKNOWN : UINT := 0;
    REJECT : UINT := 2;

    WATCHDOG_US : UDINT := 100000;
    NAN_BITS : DWORD := 16#7FC00000;
END_VAR

    (* The mode. A trip outlasts the switch: only the reset button clears it. *)
    IF NOT automatic THEN
        state := MANUAL;
    ELSIF state = MANUAL THEN
        taken.request_id := request_done; (* nothing asked before now may start *)
        request_running := request_done;
        verdict := UNKNOWN;
        measure_part := FALSE;
        IF trip <> NO_TRIP THEN
            state := TRIPPED;
        ELSIF part_present THEN
            state := UNLOADING;
        ELSE
            state := EMPTY;
        END_IF;
    END_IF;

    (* A command counts only when its heartbeat changes, since it may arrive in pieces. *)
    IF command.heartbeat <> seen_heartbeat AND state <> MANUAL THEN
        taken := command;
        heard_at_us := clock_us;
        silent := FALSE;
    END_IF;
    seen_heartbeat := command.heartbeat;
    (* The difference wraps once it is in a UDINT; the latch keeps a whole wrap from hiding silence. *)
    silent_us := clock_us - heard_at_us;
    IF silent_us >= WATCHDOG_US THEN
        silent := TRUE;
    END_IF;

    (* Work that has finished. *)
    IF state = LOADING AND do_load AND load_done THEN
        request_done := request_running;
        state := READY;
    ELSIF state = UNLOADING AND do_unload AND unload_done THEN
        IF parts_since_dress < 65535 THEN
            parts_since_dress := parts_since_dress + 1;
        END_IF;
        request_done := request_running;
        state := EMPTY;
    ELSIF state = DRESSING AND do_dress AND dress_done THEN
        parts_since_dress := 0;
        request_done := request_running;
        state := EMPTY;
    ELSIF state = TRIPPED AND reset AND NOT reset_before THEN
        trip := NO_TRIP;
        request_done := taken.request_id; (* throws away the request that was waiting *)
        request_running := request_done;
        verdict := UNKNOWN;
        measure_part := FALSE;
        IF part_present THEN
            state := UNLOADING;
        ELSE
            state := EMPTY;
        END_IF;
    END_IF;
    reset_before := reset;
    IF dressed_in_manual AND NOT dressed_before THEN
        parts_since_dress := 0;
    END_IF;
    dressed_before := dressed_in_manual;

    (* Trips come before requests, so that no part is passed on a command that trips. *)
    IF state = READY THEN
        IF silent THEN
            trip := WATCHDOG;
        ELSIF NOT (SparkoutIsFinite(number := taken.target_um)
            AND SparkoutIsFinite(number := taken.feed_um_s)
            AND SparkoutIsFinite(number := taken.trip_force_n)
            AND SparkoutIsFinite(number := taken.trip_power_w)) THEN
            trip := BAD_COMMAND;
        ELSIF taken.feed_um_s < 0.0 THEN
            trip := BAD_COMMAND;
        ELSIF has_force_sensor
            AND SparkoutIsAbove(reading := force_n, level := taken.trip_force_n) THEN
            trip := OVERFORCE;
        ELSIF SparkoutIsAbove(reading := power_w, level := taken.trip_power_w) THEN
            trip := OVERPOWER;
        END_IF;
        IF trip <> NO_TRIP THEN
            state := TRIPPED;
        END_IF;
    END_IF;

    (* A new request. In loading, unloading and dressing it waits. *)
    IF taken.request_id <> request_done AND (state = EMPTY OR state = READY OR state = TRIPPED) THEN
        request_running := taken.request_id;
        IF state = EMPTY AND taken.request = REQUEST_LOAD THEN
            part_number := part_number + 1;
            state := LOADING;
        ELSIF state = EMPTY AND taken.request = REQUEST_DRESS THEN
            state := DRESSING;
        ELSIF state = READY AND taken.request = REQUEST_UNLOAD THEN
            IF taken.verdict <= REJECT THEN
                verdict := taken.verdict;
            ELSE
                verdict := UNKNOWN;
            END_IF;
            measure_part := TRUE;
            state := UNLOADING;
        ELSE
            IF state <> TRIPPED AND taken.request = REQUEST_ABORT THEN
                trip := ABORTED;
                state := TRIPPED;
            END_IF;
            request_done := taken.request_id;
        END_IF;
    END_IF;

    (* To the machine. *)
    owns_slide := state <> MANUAL;
    slide_target_um := home_um;
    slide_feed_um_s := max_feed_um_s;
    IF state = READY THEN
        IF taken.target_um > overtravel_um THEN
            slide_target_um := overtravel_um;
        ELSIF taken.target_um > home_um THEN
            slide_target_um := taken.target_um;
        END_IF;
        IF taken.feed_um_s < max_feed_um_s THEN
            slide_feed_um_s := taken.feed_um_s;
        END_IF;
    END_IF;
    do_load := state = LOADING;
    do_unload := state = UNLOADING;
    do_dress := state = DRESSING;
    coolant := do_load OR do_unload OR state = READY OR (state = TRIPPED AND part_present);
    stage := taken.stage;

    (* To the controller. *)
    status.contract_version := 1;
    status.state := state;
    status.clock_us := clock_us;
    status.heartbeat_echo := taken.heartbeat;
    status.request_done := request_done;
    status.trip := trip;
    status.parts_since_dress := parts_since_dress;
    status.part_number := part_number;
    status.position_um := position_um;
    status.power_w := power_w;
    IF has_force_sensor THEN
        status.force_n := force_n;
    ELSE
        status.force_n := SparkoutRealOf(bits := NAN_BITS);
    END_IF;
    status.wheel_speed_m_s := wheel_speed_m_s;
    status.work_speed_rev_s := work_speed_rev_s;
    IF has_gauge THEN
        status.gauge_um := gauge_um;
    ELSE
        status.gauge_um := SparkoutRealOf(bits := NAN_BITS);
    END_IF;
    IF measured AND NOT measured_before THEN
        status.measured_part := measured_part;
        status.measured_error_um := measured_error_um;
    END_IF;
    measured_before := measured;
    IF status.measured_part = 0 THEN
        status.measured_error_um := SparkoutRealOf(bits := NAN_BITS);
    END_IF;
END_FUNCTION_BLOCK
