"""A seeded generator of ordinary logs that only resemble doubtful ones, and must all be read."""

from printed_logs import Log, Logs

COLUMNS = ["id", "ply", "node", "strain", "time (s)", "x [mm]", "error", "margin", "iter"]
VERDICTS = ["failed", "failure", "invalid", "skipped", "diverged", "FAILED"]
REMARKS = ["0 elements failed", "no plies failed", "failed elements: 0", "Failed plies: none"]
REMARKS += ["Tsai-Wu failure", "first ply failure", "skipped: 0", "=" * 9]
REMARKS += ["Warning: 3 nodes skipped", "step = 3", "", "(all values in SI units)"]
TITLES = ["", ":", " (alpha = 5)", " at fatigue failure", " [N]", " for load case 2", " summary"]
SOME_PARTS = ["failed plies", "failed ply", "invalid cells", "skipped rows", "Failed elements"]
WITH_UNITS = [
    ("temperature", "K"), ("T_wall", "K"), ("Tin", "K"), ("dT", "K"), ("ambient", "K"),
    ("acceleration", " G"), ("peak shock", "G"), ("field", " G"), ("flux density", "T"),
    ("concentration", "M"), ("length", " m"), ("speedup", "x"), ("mass", "t"), ("angle", "°"),
]  # fmt: skip


class OrdinaryLogs(Logs):
    def verdict_column(self):
        verdict = self.choice(VERDICTS)
        headers = ["stress", verdict, *self.sample(COLUMNS, self.randint(0, 3))]
        self.shuffle(headers)
        is_index = verdict == "failure" and len(headers) > 2
        mark = self.choice(["0", "1", "0.83" if is_index else "0"])
        rows = [[mark if h == verdict else self.number()[0] for h in headers] for _ in range(3)]
        gap, k = self.choice([" ", "   ", "\t", ", ", " | "]), headers.index("stress")
        lines = ["results", *map(gap.join, [headers, *rows[: self.randint(1, 3)]])]
        entry = {"after": self.choice(["results", "stress"]), "column": k + 1}
        if gap.isspace() and self.random() < 0.3:
            entry = {"regex": rf"{entry['after']}\n?.*\n(?:\S+\s+){{{k}}}(\S+)"}
            lines = lines[:3] if "results" in entry["regex"] else lines
            entry["regex"] = entry["regex"].replace(r"stress\n?", "stress")
        return Log("\n".join(lines), entry, float(rows[0][k].replace("D", "E")), True)

    def remark_above_rows(self):
        cells, k = [self.number() for _ in range(3)], self.randrange(3)
        row = " ".join(text for text, _ in cells)
        lines = ["forces" + self.choice(TITLES), self.choice(REMARKS), row, row]
        return Log("\n".join(lines), {"after": "forces", "column": k + 1}, cells[k][1], True)

    def sides(self):
        a, b = self.randint(1, 999), self.choice([self.randint(100, 999), 1080, 10, 100])
        pattern, right = self.choice([(r"size \D*(\d+)", a), (r"(\d+)x", a), (r"\dx(\d+)", b)])
        entry = {"regex": pattern}
        return Log(f"size = {a}x{b}{self.choice(['', ' px', ' x 3'])}", entry, right, True)

    def several(self):
        name = self.choice(["dims", "shape", "grid", "resolution", "range", "image dimensions"])
        numbers = [self.randint(100, 999) for _ in range(self.randint(2, 3))]
        entry = self.choice([self.entry(name), {"regex": rf"{name}\D+(\d+)"}])
        return Log(self.line(name, " ".join(map(str, numbers))), entry, numbers[0], True)

    def letter_for_a_unit(self):
        (name, unit), value = self.choice(WITH_UNITS), round(self.uniform(1, 400), 1)
        if self.random() < 0.3:
            return Log(
                f"probes\nid  {name}\n7  {value}{unit}",
                {"after": "probes", "column": 2},
                value,
                True,
            )
        return Log(self.line(name, f"{value}{unit}"), self.entry(name), value, True)

    def aligned(self):
        lead = self.choice(
            ["INFO  ", "a = 1  ", "a = 1 mm  ", "state = ok  ", "iter 7\t", "  12  "]
        )
        text, value = self.number()
        return Log(f"y = 1\n{lead}y = {text}", self.entry("y"), value, True)

    def some_parts(self):
        parts, (text, value) = self.choice(SOME_PARTS), self.number()
        label = self.choice([f"{parts} stress", f"stress in {parts}", f"stress excluding {parts}"])
        if self.random() < 0.5:
            return Log(f"{label}\n7 {text}", {"after": "stress", "column": 2}, value, True)
        return Log(f"{label} = {text}", {"regex": r"^.*stress.*= (\S+)"}, value, True)

    def passed_over(self):
        (text, value), word = self.number(), self.choice(["invalid", "skipped", "failed"])
        count = self.choice([f"12 {word} cells", f"3 steps {word}", f"{word} nodes: 4"])
        gap = self.choice([", ", "; ", "\n", "\nsolving\n"])
        log, pattern = self.choice(
            [
                (f"mesh: {count}{gap}drag = {text}", r"(?s)mesh.*?drag = (\S+)"),
                (f"mesh: cache invalid, rebuilt; drag = {text}", r"mesh.*drag = (\S+)"),
                (f"mesh\nWarning: option {word}\ndrag: {text}", r"mesh[\s\S]*drag: (\S+)"),
                (f"mesh,{word},{text}", r"^mesh,[^,]*,(\S+)"),
            ]
        )
        return Log(log, {"regex": pattern}, value, True)

    def letter_for_a_name(self):
        name, (text, value) = self.choice(["x", "chi2", "mean", "slope"]), self.number()
        rest = self.choice(["p 0.05", "p < 1e-3", "n 40", "k 4 p 0.05", "u 0.5 v 2", "n 9, sd 2"])
        return Log(self.line(name, f"{text} {rest}"), self.entry(name), value, True)

    KINDS = (
        verdict_column, remark_above_rows, sides, several, letter_for_a_unit, aligned, some_parts,
        passed_over, letter_for_a_name,
    )  # fmt: skip
