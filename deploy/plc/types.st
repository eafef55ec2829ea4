(* The machine contract, version 1. Lengths are radial; position grows into the work. *)

TYPE SparkoutStatus :
STRUCT
    contract_version : UINT;
    state : UINT;
    clock_us : UDINT;
    heartbeat_echo : UINT;
    request_done : UINT;
    trip : UINT;
    parts_since_dress : UINT;
    part_number : UDINT;
    position_um : REAL;
    power_w : REAL;
    force_n : REAL;
    wheel_speed_m_s : REAL;
    work_speed_rev_s : REAL;
    gauge_um : REAL;
    measured_part : UDINT;
    measured_error_um : REAL;
END_STRUCT;
END_TYPE

TYPE SparkoutCommand :
STRUCT
    heartbeat : UINT;
    stage : UINT;
    request : UINT;
    request_id : UINT;
    verdict : UINT;
    target_um : REAL;
    feed_um_s : REAL;
    trip_force_n : REAL;
    trip_power_w : REAL;
END_STRUCT;
END_TYPE
