// The imports that a registry takes for granted, and so never lists as references.

import type { DescFile } from "@bufbuild/protobuf";
import {
  file_google_protobuf_any,
  file_google_protobuf_api,
  file_google_protobuf_descriptor,
  file_google_protobuf_duration,
  file_google_protobuf_empty,
  file_google_protobuf_field_mask,
  file_google_protobuf_source_context,
  file_google_protobuf_struct,
  file_google_protobuf_timestamp,
  file_google_protobuf_type,
  file_google_protobuf_wrappers,
} from "@bufbuild/protobuf/wkt";

const wellKnown: DescFile[] = [
  file_google_protobuf_any,
  file_google_protobuf_api,
  file_google_protobuf_descriptor,
  file_google_protobuf_duration,
  file_google_protobuf_empty,
  file_google_protobuf_field_mask,
  file_google_protobuf_source_context,
  file_google_protobuf_struct,
  file_google_protobuf_timestamp,
  file_google_protobuf_type,
  file_google_protobuf_wrappers,
];

/** `fields` are numbered from 1. */
const message = (name: string, fields: string): string =>
  `message ${name} { ${fields
    .split(", ")
    .map((field, index) => `${field} = ${index + 1};`)
    .join(" ")} }`;

/** `symbols` are numbered from 0. */
const enumeration = (name: string, symbols: string): string =>
  `enum ${name} { ${symbols
    .split(" ")
    .map((symbol, index) => `${symbol} = ${index};`)
    .join(" ")} }`;

const using = (name: string): string => `import "google/protobuf/${name}.proto"; `;

const bodies = new Map(
  Object.entries({
    "confluent/type/decimal": message("Decimal", "bytes value, uint32 precision, int32 scale"),
    // The same file, by the name that Confluent's clients other than Java's give it.
    "confluent/types/decimal": message("Decimal", "bytes value, uint32 precision, int32 scale"),
    "confluent/type/variant": message("Variant", "bytes metadata, bytes value"),
    "google/type/calendar_period": enumeration(
      "CalendarPeriod",
      "CALENDAR_PERIOD_UNSPECIFIED DAY WEEK FORTNIGHT MONTH QUARTER HALF YEAR",
    ),
    "google/type/color":
      using("wrappers") +
      message("Color", "float red, float green, float blue, google.protobuf.FloatValue alpha"),
    "google/type/date": message("Date", "int32 year, int32 month, int32 day"),
    "google/type/datetime":
      using("duration") +
      message(
        "DateTime",
        "int32 year, int32 month, int32 day, int32 hours, int32 minutes, int32 seconds, int32 nanos",
      ).replace(
        "}",
        "oneof time_offset { google.protobuf.Duration utc_offset = 8; TimeZone time_zone = 9; } }",
      ) +
      message("TimeZone", "string id, string version"),
    "google/type/dayofweek": enumeration(
      "DayOfWeek",
      "DAY_OF_WEEK_UNSPECIFIED MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY",
    ),
    "google/type/decimal": message("Decimal", "string value"),
    "google/type/expr": message(
      "Expr",
      "string expression, string title, string description, string location",
    ),
    "google/type/fraction": message("Fraction", "int64 numerator, int64 denominator"),
    "google/type/interval":
      using("timestamp") +
      message(
        "Interval",
        "google.protobuf.Timestamp start_time, google.protobuf.Timestamp end_time",
      ),
    "google/type/latlng": message("LatLng", "double latitude, double longitude"),
    "google/type/money": message("Money", "string currency_code, int64 units, int32 nanos"),
    "google/type/month": enumeration(
      "Month",
      "MONTH_UNSPECIFIED JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER",
    ),
    "google/type/phone_number": `message PhoneNumber { ${message("ShortCode", "string region_code, string number")} oneof kind { string e164_number = 1; ShortCode short_code = 2; } string extension = 3; }`,
    "google/type/postal_address": message(
      "PostalAddress",
      "int32 revision, string region_code, string language_code, string postal_code, string sorting_code, string administrative_area, string locality, string sublocality, repeated string address_lines, repeated string recipients, string organization",
    ),
    "google/type/quaternion": message("Quaternion", "double x, double y, double z, double w"),
    "google/type/timeofday": message(
      "TimeOfDay",
      "int32 hours, int32 minutes, int32 seconds, int32 nanos",
    ),
  }).map(([path, body]) => [`${path}.proto`, body]),
);

export const knownPaths = (): string[] => [
  ...wellKnown.map(({ proto }) => proto.name),
  ...bodies.keys(),
  "confluent/meta.proto",
];

/** A compiled file, or `.proto` text. `confluent/meta.proto` has only options, and so is not needed. */
export function knownFile(path: string): DescFile | string | undefined {
  const body = bodies.get(path);
  const packageName = path
    .split("/")
    .slice(0, -1)
    .join(".")
    .replace(/types$/, "type");
  if (body) return `syntax = "proto3"; package ${packageName}; ${body}`;
  return wellKnown.find(({ proto }) => proto.name === path);
}
