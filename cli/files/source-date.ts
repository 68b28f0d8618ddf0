import { UsageError } from '../terminal/failure.js';

/** SOURCE_DATE_EPOCH, the reproducible-builds convention: the present, and the latest time that a file may have. */
export function sourceDate(): number | undefined {
  const text = process.env.SOURCE_DATE_EPOCH;
  if (!text) return undefined;
  if (!/^\d{1,12}$/.test(text)) throw new UsageError(`SOURCE_DATE_EPOCH must be seconds since 1970, not '${text}'`);
  return Number(text);
}
