/** GDI and CUE sheets: text that people edit, naming the files of the tracks. */
import { checkFile, DiscError, readPart, type DiscFile, type OpenDiscFile } from './image.js';

const MAX_SHEET_BYTES = 1 << 18;
const QUOTES = /^["“”](.*)["“”]$/s;

export interface Line {
  /** With no space at either end, and not empty. */
  readonly text: string;
  fail(reason: string): never;
}

function decode(bytes: Uint8Array): string {
  if (bytes[0] === 0xff || bytes[1] === 0) return new TextDecoder('utf-16le').decode(bytes);
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder('utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}

export function readLines(file: DiscFile): Line[] {
  if (file.size > MAX_SHEET_BYTES) throw new DiscError(`it has ${file.size} bytes, too many for a list of tracks`);
  // DOS ends a text with Ctrl-Z.
  const [content] = decode(readPart(file, 0, file.size)).split('\x1a');
  const lines = content.split(/\r\n|[\r\n]/).map((text, index) => ({
    text: text.trim(),
    fail(reason: string): never {
      throw new DiscError(`line ${index + 1}: ${reason}`);
    },
  }));
  return lines.filter(({ text }) => text !== '');
}

/** A file name as the sheet has it, without its quotes and with `/` between folders. */
export function fileNameIn(line: Line, written: string): string {
  const name = written.replace(QUOTES, '$1').replaceAll('\\', '/');
  const parts = name.split('/');
  if (parts[0] === '' || parts.includes('..') || /^[a-z]:|\0/i.test(name)) {
    line.fail(`'${name}' is not a file in the sheet's own folder`);
  }
  return parts.filter((part) => part !== '.' && part !== '').join('/');
}

/** Sheets come from systems that ignore letter case, so the usual spellings are tried too. */
export function openTrackFile(open: OpenDiscFile, name: string, track: number): DiscFile {
  let failure: unknown;
  for (const spelling of new Set([name, name.toLowerCase(), name.toUpperCase()])) {
    let file: DiscFile | undefined;
    try {
      file = open(spelling);
    } catch (error) {
      failure ??= error;
    }
    if (file) return checkFile(name, file);
  }
  const reason = failure instanceof Error ? `: ${failure.message}` : '';
  throw new DiscError(`track ${track} (${name}) is missing${reason}`, { cause: failure });
}
