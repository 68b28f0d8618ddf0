// The mark on the new entry of a running rename. Every bit of an entry belongs to some system, so the mark is a
// creation time that no clock gives: the month is 15, and the byte for the centiseconds, which end at 199, is
// 0xE0, plus 16 in an odd second, plus the true month.
import { nameFlagsOf, ShortSlot } from './slots.js';

const { created, createdCentiseconds, flags } = ShortSlot.fields;
const MONTH_SHIFT = 21;
const NO_MONTH = 0x0f;
const LAST_MONTH = 12;
const TAG = 0xe0;
const ODD_SECOND = 0x10;
const CENTISECONDS = 100;

/** The first version of the mark was this bit of the flags, which Windows sets in the entries of encrypted files. */
export const FIRST_VERSION_MARK = 0x04;

const monthAt = (bytes: Uint8Array, at: number): number => (created.get(bytes, at) >>> MONTH_SHIFT) & NO_MONTH;

function putMonth(bytes: Uint8Array, at: number, month: number): void {
  created.set(bytes, at, ((created.get(bytes, at) & ~(NO_MONTH << MONTH_SHIFT)) | (month << MONTH_SHIFT)) >>> 0);
}

export function hasRenameMark(bytes: Uint8Array, at: number): boolean {
  const tagged = createdCentiseconds.get(bytes, at);
  return tagged >= TAG && (tagged & NO_MONTH) <= LAST_MONTH && monthAt(bytes, at) === NO_MONTH;
}

/** True if no other system's flag stands beside that bit. */
export const isLoneFirstVersionMark = (value: number): boolean => (value ^ nameFlagsOf(value)) === FIRST_VERSION_MARK;

export function markRename(bytes: Uint8Array, at: number): void {
  const isOdd = createdCentiseconds.get(bytes, at) >= CENTISECONDS;
  createdCentiseconds.set(bytes, at, TAG | (isOdd ? ODD_SECOND : 0) | Math.min(monthAt(bytes, at), LAST_MONTH));
  putMonth(bytes, at, NO_MONTH);
}

/** For an entry that is known to have a mark of either version. The creation time comes back in whole seconds. */
export function unmarkRename(bytes: Uint8Array, at: number): void {
  if (!hasRenameMark(bytes, at)) return flags.set(bytes, at, flags.get(bytes, at) & ~FIRST_VERSION_MARK);
  const tagged = createdCentiseconds.get(bytes, at);
  putMonth(bytes, at, tagged & NO_MONTH);
  createdCentiseconds.set(bytes, at, tagged & ODD_SECOND ? CENTISECONDS : 0);
}
