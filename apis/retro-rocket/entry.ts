import type { DriverEntry, fs_directory_entry_t } from './types.js';

type Clock = Pick<fs_directory_entry_t, 'year' | 'month' | 'day' | 'hour' | 'min' | 'sec'>;
const MILLISECONDS = 1000;
const SECONDS_PER_MINUTE = 60;

export function completeEntry(known: DriverEntry): fs_directory_entry_t {
  return {
    alt_filename: '',
    ...{ year: 0, month: 0, day: 0, hour: 0, min: 0, sec: 0 },
    lbapos: 0,
    device_name: '',
    device: 0,
    size: 0,
    flags: 0,
    directory: null,
    ...known,
    next: null,
  };
}

/** Joins the items by `next` and returns the first. */
export function chain<Item extends { next: unknown }>(items: Item[]): Item | null {
  items.forEach((item, i) => (item.next = items[i + 1] ?? null));
  return items[0] ?? null;
}

/** Time 0 means that the format keeps none. */
export function clockOf(seconds: number, utc: boolean): Partial<Clock> {
  if (!seconds) return {};
  const zone = utc ? 0 : new Date(seconds * MILLISECONDS).getTimezoneOffset() * SECONDS_PER_MINUTE;
  const at = new Date((seconds - zone) * MILLISECONDS);
  return {
    year: at.getUTCFullYear(),
    month: at.getUTCMonth() + 1,
    day: at.getUTCDate(),
    hour: at.getUTCHours(),
    min: at.getUTCMinutes(),
    sec: at.getUTCSeconds(),
  };
}

export function secondsOf({ year, month, day, hour, min, sec }: Clock, utc: boolean): number {
  if (!year) return 0;
  const parts = [year, month - 1, day, hour, min, sec] as const;
  return (utc ? Date.UTC(...parts) : new Date(...parts).getTime()) / MILLISECONDS;
}

export function splitPath(path: string): { directory: string; name: string } {
  const slash = path.lastIndexOf('/');
  return { directory: path.slice(0, Math.max(slash, 0)), name: path.slice(slash + 1) };
}
