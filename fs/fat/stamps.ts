const FIRST_YEAR = 1980;
const LAST_YEAR = 2107;
const MILLISECONDS = 1000;
const LATEST_SECONDS = Date.UTC(LAST_YEAR + 2, 0) / MILLISECONDS;
/** A stamp is FAT's date word times this, plus its time word. */
export const DATE_UNIT = 0x10000;

/** Year, month (from 1), day, hour, minute and second on the wall clock. */
export type WallTime = [number, number, number, number, number, number];

export function packStamp([year, month, day, hour, minute, second]: WallTime): number {
  if (year < FIRST_YEAR) return packStamp([FIRST_YEAR, 1, 1, 0, 0, 0]);
  if (year > LAST_YEAR) return packStamp([LAST_YEAR, 12, 31, 23, 59, 59]);
  return (((year - FIRST_YEAR) << 9) | (month << 5) | day) * DATE_UNIT + ((hour << 11) | (minute << 5) | (second >> 1));
}

const clamp = (value: number, low: number, high: number): number => Math.min(Math.max(value, low), high);

/** Fields out of range, such as month 0 or second 60, go to the nearest valid value. */
export function unpackStamp(stamp: number): WallTime {
  const year = FIRST_YEAR + (stamp >>> 25);
  const month = clamp((stamp >>> 21) & 15, 1, 12);
  const daysInMonth = new Date(Date.UTC(year, month, 0)).getUTCDate();
  return [
    year,
    month,
    clamp((stamp >>> 16) & 31, 1, daysInMonth),
    Math.min((stamp >>> 11) & 31, 23),
    Math.min((stamp >>> 5) & 63, 59),
    Math.min((stamp & 31) * 2, 58),
  ];
}

/** Converts between stamps and seconds since 1970. Neighbouring calls mostly ask the same, so the last is kept. */
export class Stamps {
  private encoded = { seconds: NaN, stamp: 0 };
  private decoded = { seconds: 0, stamp: NaN };

  constructor(private readonly utc: boolean) {}

  fromSeconds(time: number): number {
    const seconds = clamp(Math.floor(time), 0, LATEST_SECONDS);
    if (seconds !== this.encoded.seconds) {
      const at = new Date(seconds * MILLISECONDS);
      const wall: WallTime = this.utc
        ? [
            at.getUTCFullYear(),
            at.getUTCMonth() + 1,
            at.getUTCDate(),
            at.getUTCHours(),
            at.getUTCMinutes(),
            at.getUTCSeconds(),
          ]
        : [at.getFullYear(), at.getMonth() + 1, at.getDate(), at.getHours(), at.getMinutes(), at.getSeconds()];
      this.encoded = { seconds, stamp: packStamp(wall) };
    }
    return this.encoded.stamp;
  }

  toSeconds(stamp: number): number {
    if (stamp !== this.decoded.stamp) {
      const [year, month, ...rest] = unpackStamp(stamp);
      const time = this.utc ? Date.UTC(year, month - 1, ...rest) : new Date(year, month - 1, ...rest).getTime();
      this.decoded = { stamp, seconds: time / MILLISECONDS };
    }
    return this.decoded.seconds;
  }
}
