"""The ring as the slide's moves must have left it, sector by sector, had the blank been round."""

from controller.core.estimation.cut_law import CutLaw

_SECTOR_S = 0.005
_SECTORS = 8, 64


class ModelRing:
    """Cuts are counted from the blank, so that a correction to it moves the whole ring."""

    def __init__(self, rev_s: float, table_um: float) -> None:
        self.sectors = min(max(round(rev_s / _SECTOR_S), _SECTORS[0]), _SECTORS[1])
        self._cuts_um = [0.0] * self.sectors
        self._reaches_um = [table_um] * self.sectors  # the table less the cut, at the last pass
        self._backed = [False] * self.sectors
        self._sector = 0
        self._stuck_um = 0.0  # how much further in than `table_um` stick-slip has left it
        self.table_um = table_um  # the slide itself, behind any backlash
        self.backed = False  # it stands where the screw's back flank left it
        self.force_n = self.rate_um_s = self.removed_um = self.spot_cut_um = 0.0

    def turn_sector(
        self, motor_um: float, backlash_um: float, blank_um: float, law: CutLaw, rev_s: float
    ) -> None:
        if motor_um >= self.table_um:
            self.table_um, self.backed = motor_um, False
        elif motor_um + backlash_um < self.table_um:
            self.table_um, self.backed = motor_um + backlash_um, True
        self._sector = sector = (self._sector + 1) % self.sectors
        overlap_um = self.table_um + self._stuck_um - blank_um - self._cuts_um[sector]
        self.force_n = law.pressing_n(overlap_um, rev_s, self.force_n)
        depth_um = max(overlap_um - law.compliance_um_n * self.force_n, 0.0)
        self._cuts_um[sector] = self.spot_cut_um = self._cuts_um[sector] + depth_um
        self._reaches_um[sector] = self.table_um + self._stuck_um - self.spot_cut_um
        self._backed[sector] = self.backed
        self.removed_um += depth_um / self.sectors
        self.rate_um_s = depth_um / rev_s

    def stick(self, stuck_um: float) -> None:
        self._stuck_um = stuck_um

    def move_table(self, by_um: float, stuck_um: float) -> None:
        """The backlash has turned out to be this much more, and the table to be stuck there."""
        self.table_um += by_um * self.backed
        stuck_by_um, self._stuck_um = stuck_um - self._stuck_um, stuck_um
        self._reaches_um = [
            reach_um + by_um * backed + stuck_by_um
            for reach_um, backed in zip(self._reaches_um, self._backed, strict=True)
        ]

    def deflection(self, blank_um: float) -> tuple[float, float]:
        """Its mean over the last revolution, and the share of that which was in contact."""
        bearing_um = [reach_um for reach_um in self._reaches_um if reach_um > blank_um]
        count = len(bearing_um)
        return (sum(bearing_um) - count * blank_um) / self.sectors, count / self.sectors

    def most_deflection_um(self, blank_um: float) -> float:
        """In the last revolution; negative if the wheel stayed clear."""
        return max(self._reaches_um) - blank_um

    @property
    def backed_share(self) -> float:
        return sum(self._backed) / self.sectors

    @property
    def steps_um(self) -> float:
        """Peak to valley."""
        return max(self._cuts_um) - min(self._cuts_um)
