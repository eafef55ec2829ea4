"""The section that feeds the process models. Defaults are typical values, not measurements."""

from typing import Self

from pydantic import Field, model_validator

from controller.config.section import Section


class Material(Section):
    """The work's material. The defaults are those of hardened bearing steel."""

    conductivity_w_m_k: float = Field(
        default=37, ge=1, le=500, description="Its thermal properties."
    )
    specific_heat_j_kg_k: float = Field(
        default=500, ge=100, le=2000, description="Its thermal properties."
    )
    density_kg_m3: float = Field(
        default=7810, ge=1000, le=25_000, description="Its thermal properties."
    )
    shear_stress_mpa: float = Field(
        default=2500, ge=20, le=10_000, description="Shear flow stress under a grain, when cold."
    )
    melting_c: float = Field(
        default=1450, ge=400, le=4000, description="Where the shear stress has fallen to nothing."
    )
    tempering_c: float = Field(
        default=350, ge=100, le=1500, description="A layer that gets hotter must be ground off."
    )
    burn_c: float = Field(
        default=650, ge=100, le=1500, description="A surface that gets hotter is burnt."
    )


class Heat(Section):
    """Where the heat of the cut goes."""

    work_share: float = Field(
        default=0.75, ge=0.02, le=1, description="Of the cutting power; about 0.25 with CBN."
    )
    bulk_c: float = Field(
        default=20, ge=0, le=90, description="The work's temperature away from the contact."
    )
    contact_roughness: float = Field(
        default=5,
        ge=1,
        le=20,
        description="How many times longer the wheel flattens than a smooth cylinder would.",
    )
    contact_modulus_gpa: float = Field(
        default=40, ge=1, le=500, description="The combined elastic modulus of wheel and work."
    )
    burn_factor: float = Field(
        default=1,
        ge=0.1,
        le=10,
        description="Your shop's calibration: the work gets this many times the models' heat.",
    )


class Roughness(Section):
    """The Ra that the wheel leaves. The defaults are those of finely dressed alumina."""

    floor_um: float = Field(
        default=0.2, ge=0.005, le=10, description="What spark-out tends to, just after dressing."
    )
    reference_um: float = Field(
        default=0.8,
        ge=0.005,
        le=25,
        description="In a steady cut with an equivalent chip thickness of 0.1 µm.",
    )
    exponent: float = Field(
        default=0.55,
        ge=0.1,
        le=1,
        description="Ra above the floor grows with this power of the chip thickness.",
    )
    dulling: float = Field(
        default=0.1,
        ge=0,
        le=5,
        description="Ra rises by this share of the wheel's loss of sharpness.",
    )
    settling_ratio: float = Field(
        default=2.2, ge=0.5, le=10, description="Ra's time constant over the deflection's."
    )

    @model_validator(mode="after")
    def _check_floor(self) -> Self:
        if self.floor_um > self.reference_um:
            raise ValueError("floor_um must be at most reference_um")
        return self


class Modes(Section):
    """The two-mass machine, when no tap test has filled in `model.structure`."""

    damping_ratio: float = Field(
        default=0.05, ge=0.001, le=1, description="Of both modes, joints and bearings included."
    )
    head_hz: float = Field(
        default=110, ge=10, le=5000, description="The resonances of the wheel head and the work."
    )
    work_hz: float = Field(
        default=400, ge=10, le=5000, description="The resonances of the wheel head and the work."
    )
    head_share: float = Field(
        default=0.15,
        ge=0.01,
        le=0.95,
        description="The head's and the work's shares of the compliance. The rest is the wheel's "
        "own.",
    )
    work_share: float = Field(
        default=0.10,
        ge=0.01,
        le=0.95,
        description="The head's and the work's shares of the compliance. The rest is the wheel's "
        "own.",
    )

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.head_share + self.work_share > 0.98:
            raise ValueError("head_share + work_share must be at most 0.98")
        return self


class ThreeLoop(Section):
    """If given, `analyze` checks a wheel head that moves in x and y and rocks."""

    x_stiffness_n_um: float = Field(default=20, ge=0.1, le=1e4, description="Along that axis.")
    y_stiffness_n_um: float = Field(default=4.5, ge=0.1, le=1e4, description="Along that axis.")
    rocking_stiffness_n_m_rad: float = Field(
        default=1.5e6, ge=1e2, le=1e11, description="About the centre of stiffness."
    )
    mass_kg: float = Field(default=40, ge=0.1, le=1e4, description="The head's mass.")
    inertia_kg_m2: float = Field(
        default=1.2, ge=1e-4, le=1e4, description="About the centre of stiffness."
    )
    arm_mm: float = Field(
        default=150, ge=0, le=3000, description="From that centre to the force's line."
    )
    damping_ratio: float = Field(default=0.3, ge=0.001, le=2, description="Of all three loops.")
    normal_angle_deg: float = Field(
        default=80, ge=-180, le=180, description="From the x axis to the contact normal."
    )
    force_angle_deg: float | None = Field(
        default=None,
        ge=-80,
        le=80,
        description="On from the normal to the force; from the force ratio if left out.",
    )
    cutting_stiffness_n_um: float | None = Field(
        default=None,
        ge=0.01,
        le=1e5,
        description="Force per µm of depth; from the removal law if left out.",
    )


class Shoes(Section):
    """The two shoes that carry the ring. Angles run from the wheel, the way the ring turns."""

    front_deg: float = Field(
        default=50, ge=10, le=150, description="To the first and the second shoe."
    )
    rear_deg: float = Field(
        default=170, ge=60, le=260, description="To the first and the second shoe."
    )
    arc_deg: float = Field(
        default=30,
        ge=0,
        le=60,
        description="Each shoe's length.",
    )

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        if not 20 <= self.rear_deg - self.front_deg <= 160:
            raise ValueError("rear_deg must be 20 to 160 more than front_deg")
        return self


class Profile(Section):
    """How far the wheel is from round."""

    runout_um: float = Field(
        default=0.4, ge=0, le=50, description="The amplitudes, once and twice a turn."
    )
    ovality_um: float = Field(
        default=0.05, ge=0, le=50, description="The amplitudes, once and twice a turn."
    )
    random_rms_um: float = Field(
        default=0.03, ge=0, le=20, description="The random harmonics, just after dressing."
    )
    growth: float = Field(
        default=6, ge=1, le=1000, description="How many times they grow over the wheel's life."
    )
    max_order: int = Field(default=16, ge=1, le=100, description="The highest random harmonic.")


class Grains(Section):
    """The wheel's cutting edges. The defaults are those of dressed 60-grit alumina."""

    edges_per_mm2: float = Field(
        default=30, ge=0.1, le=1000, description="Over the whole height of the profile."
    )
    profile_height_um: float = Field(
        default=40, ge=2, le=1000, description="From the highest edge to the lowest."
    )
    max_tip_radius_um: float = Field(default=80, ge=1, le=500, description="The bluntest edge.")
    cone_angle_deg: float = Field(default=120, ge=60, le=170, description="An edge's full angle.")
    min_chip_um: float = Field(
        default=6,
        ge=0.01,
        le=20,
        description="The thinnest chip that a 20 µm tip cuts at 35 m/s; less deep, it ploughs.",
    )
    shear_friction: float = Field(default=0.7, ge=0.1, le=2, description="In the shear plane.")
    flank_friction: float = Field(default=0.12, ge=0.01, le=1, description="On an edge's flank.")


class Wear(Section):
    """Wheel volume lost per volume ground: ratio × (mm³/s per mm of profile)^(exponent − 1)."""

    ratio: float = Field(default=0.015, gt=0, le=10, description="At 1 mm³/s per mm.")
    exponent: float = Field(default=1.5, ge=1, le=4, description="Above 1, haste costs wheel.")


class Groove(Section):
    """If given, the part is a ball groove, with `part.diameter_mm` at its bottom."""

    radius_mm: float = Field(ge=0.2, le=500, description="The radius of the groove's arc.")
    arc_deg: float = Field(default=100, ge=10, le=160, description="The arc's whole angle.")
    crossing_deg: float = Field(
        default=10,
        ge=1,
        le=60,
        description="Between wheel and work axes, for the comparison with plunging.",
    )


class DoubleDisc(Section):
    """If given, a drum carries the part between two wheels that grind its ends.

    `part.diameter_mm` is the larger face, and `part.stock_um` comes off each face.
    """

    small_face_mm: float = Field(ge=0.5, le=3000, description="The smaller face's diameter.")
    bore_mm: float = Field(default=305, ge=1, le=3000, description="The wheels' inner diameter.")
    drum_radius_mm: float = Field(
        default=212, ge=10, le=3000, description="From the drum's axis to the parts."
    )
    centre_distance_mm: float = Field(
        default=380, ge=10, le=5000, description="From the drum's axis to the wheels'."
    )
    feed_mm_s: float = Field(default=20, ge=0.1, le=1000, description="Along the part's path.")
    land_mm: float = Field(
        default=20, ge=0.5, le=500, description="The radial width of the calibrating land."
    )
    horizontal_tilt_mrad: float = Field(
        default=2.3, ge=-20, le=20, description="Closes the gap towards the drum's axis."
    )
    vertical_tilt_mrad: float = Field(
        default=1.2, ge=0.01, le=20, description="Opens the gap towards the part's entry."
    )


class Process(Section):
    """Inputs of the process models. The defaults are typical values, not measurements."""

    material: Material = Material()
    heat: Heat = Heat()
    roughness: Roughness = Roughness()
    modes: Modes = Modes()
    shoes: Shoes = Shoes()
    profile: Profile = Profile()
    grains: Grains = Grains()
    wear: Wear = Wear()
    three_loop: ThreeLoop | None = None
    groove: Groove | None = None
    double_disc: DoubleDisc | None = None
