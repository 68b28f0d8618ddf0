/** Control characters, line separators, lone surrogates, and the marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'];

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Text from a disk as one line that cannot steer a terminal. */
export const printable = (text: string): string => (/^[ -~]*$/.test(text) ? text : text.replace(UNPRINTABLE, escape));

/** JSON whose strings are exact, yet as safe to show as `printable` text. */
export const jsonText = (value: unknown): string =>
  JSON.stringify(value, null, 2).split('\n').map(printable).join('\n');

export function sizeText(bytes: number): string {
  let unit = 0;
  for (; bytes >= 1024 && unit < UNITS.length - 1; unit++) bytes /= 1024;
  return `${Number(bytes.toFixed(1))} ${UNITS[unit]}`;
}

/** For sizes that are compared, which rounding could make look equal. */
export const exactSizeText = (bytes: number): string =>
  bytes < 1024 ? sizeText(bytes) : `${sizeText(bytes)} (${bytes} bytes)`;

/** The date and time on the host's wall clock, as `2001-02-03 04:05:06`. */
export function localTime(seconds: number): string {
  const time = new Date(seconds * 1000);
  const shifted = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  return shifted.toISOString().replace(/T(.*)\..*/, ' $1');
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Lines of padded columns. Those named in `rightAligned` hold numbers. */
export function tableLines(rows: string[][], rightAligned: number[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  const pad = (cell: string, column: number, row: string[]): string => {
    if (rightAligned.includes(column)) return cell.padStart(widths[column]);
    return column === row.length - 1 ? cell : cell.padEnd(widths[column]);
  };
  return cells.map((row) => row.map(pad).join('  '));
}
