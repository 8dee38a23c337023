"""Spark's side of `make spark`: `sketch` comes before spark.sql, and `count` after it."""

import csv
import sys

from pyspark.sql import SparkSession


def sketch(spark: SparkSession) -> None:
    spark.read.csv("flights.csv", header=True, nullValue="NA").createTempView("flights")
    rows = spark.sql("""
        SELECT make_date(year, month, day), carrier, base64(hll_sketch_agg(tailnum, 14))
        FROM flights WHERE month <= 6 GROUP BY 1, 2""").collect()
    with open("first_half.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    print(f"Spark {spark.version} made {len(rows)} sketches of January to June, by day and carrier.\n")


def count(spark: SparkSession) -> None:
    spark.read.csv("whole_year.csv", header=True, multiLine=True).createTempView("sketches")
    sketches, aircraft = spark.sql("""
        SELECT count(*), hll_sketch_estimate(hll_union_agg(unbase64(aircraft))) FROM sketches""").first()
    print(f"Spark merged PostgreSQL's {sketches} sketches, one for each carrier: {aircraft} aircraft.")


session = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
session = session.config("spark.ui.showConsoleProgress", "false").config("spark.log.level", "ERROR")
{"sketch": sketch, "count": count}[sys.argv[1]](session.getOrCreate())
