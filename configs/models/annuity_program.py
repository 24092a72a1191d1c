"""The value of a 30-year level annuity, as a program: python annuity_program.py POINTS.csv RESULTS.csv"""

import csv
import sys

with open(sys.argv[1], newline="") as points, open(sys.argv[2], "w", newline="") as results:
    writer = csv.writer(results)
    writer.writerow(["id", "reserve"])
    for point in csv.DictReader(points):
        step = (1 - float(point["mortality"])) / (1 + float(point["rate"]))
        benefits = sum(step**year for year in range(1, 31))
        writer.writerow([point["id"], benefits * (1 + float(point["expenses"]))])
