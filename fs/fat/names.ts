/* eslint-disable no-control-regex -- control characters are what these patterns look for */
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EILSEQ, EINVAL, ENAMETOOLONG } from '../../kos/edge/errno.js';
import { hashName } from '../disk/name-index.js';
import { type CodePage, isAscii } from './code-page.js';
import { BASE_BYTES, Flag, Lead, MAX_NAME_UNITS, SHORT_NAME_BYTES } from './slots.js';

const EXTENSION_BYTES = SHORT_NAME_BYTES - BASE_BYTES;
const FORBIDDEN = /[\x00-\x1f"*/:<>?\\|]/;
const FORBIDDEN_IN_LABEL = /[\x00-\x1f\x7f"*/:<>?\\|+,.;=[\]]/;
const ALIAS_CHARACTERS = "A-Za-z0-9!#$%&'()@^_`{}~-";
const EIGHT_DOT_THREE = new RegExp(`^([${ALIAS_CHARACTERS}]{1,8})(?:\\.([${ALIAS_CHARACTERS}]{1,3}))?$`);
const NOT_IN_ALIAS = new RegExp(`[^${ALIAS_CHARACTERS}]`, 'gu');
const BREAKS_A_PATH = /[\x00-\x1f./]/g;
const HIGH_BYTES = /[\x80-\xff]/g;
const NEEDS_DECODING = /[\x00-\x1f./\x80-\xff]/;
const UNDECODABLE = '\ufffd';
/** DOS and Windows open a device for these, whatever the extension. */
const DEVICE_NAME = /^(?:CON|PRN|AUX|NUL|(?:COM|LPT)\d|CLOCK\$|CONIN\$|CONOUT\$)$/i;
const NUMBERED_ALIASES = 4;
const SPACE = 0x20;

/** Throws unless FAT can hold exactly this name. */
export function checkName(name: string): void {
  if (name.length > MAX_NAME_UNITS) {
    throw new ErrnoError(ENAMETOOLONG, `a FAT name holds ${MAX_NAME_UNITS} UTF-16 units, not ${name.length}`);
  }
  const refusal = (errno: number, why: string): Error =>
    new ErrnoError(errno, `FAT cannot hold the name ${JSON.stringify(name)}: ${why}`);
  const forbidden = FORBIDDEN.exec(name);
  if (forbidden) throw refusal(EINVAL, `it contains ${JSON.stringify(forbidden[0])}`);
  if (name.endsWith('.') || name.endsWith(' ')) throw refusal(EINVAL, 'it ends with a dot or a space');
  if (!name.isWellFormed() || name.includes('\uffff')) throw refusal(EILSEQ, 'it is not valid Unicode');
}

/** False for a long name from a damaged disk that could not be one part of a path. */
export function isUsableLongName(name: string): boolean {
  return name !== '' && name !== '.' && name !== '..' && name.length <= MAX_NAME_UNITS && !name.includes('/');
}

/** The same for all spellings of a name: any case, either normal form. */
export function fold(name: string): string {
  if (isAscii(name)) return name.toUpperCase();
  let folded = '';
  for (const character of name.normalize('NFC')) {
    // FAT maps letters one to one: ß is not SS, nor ı an I.
    const upper = character.toUpperCase();
    folded += upper.length === character.length && isAscii(upper) === isAscii(character) ? upper : character;
  }
  return folded;
}

function withoutPadding(bytes: string, from: number, to: number): string {
  while (to > from && bytes.charCodeAt(to - 1) === SPACE) to--;
  return bytes.slice(from, to);
}

function unescapeLead(shortName: string): string {
  return shortName.charCodeAt(0) === Lead.ESCAPED_E5
    ? String.fromCharCode(Lead.DELETED) + shortName.slice(1)
    : shortName;
}

const percentEscape = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** Bytes that would break a path, or that the code page cannot read, show as %XX, so that the file stays reachable. */
function decodeSafely(stored: string, codePage: CodePage): string {
  const decoded = codePage.decode(stored);
  const readable = decoded.includes(UNDECODABLE) ? stored.replace(HIGH_BYTES, percentEscape) : decoded;
  return readable.replace(BREAKS_A_PATH, percentEscape);
}

/** A short name as users see it. */
export function showShortName(shortName: string, flags: number, codePage: CodePage): string {
  const bytes = unescapeLead(shortName);
  const isPlain = !NEEDS_DECODING.test(bytes);
  const part = (from: number, to: number, lowerFlag: number): string => {
    const stored = withoutPadding(bytes, from, to);
    const text = isPlain ? stored : decodeSafely(stored, codePage);
    return flags & lowerFlag ? text.toLowerCase() : text;
  };
  const base = part(0, BASE_BYTES, Flag.LOWER_BASE) || percentEscape(' ');
  const extension = part(BASE_BYTES, SHORT_NAME_BYTES, Flag.LOWER_EXTENSION);
  return extension ? `${base}.${extension}` : base;
}

/** How a name is stored. */
export interface Spelling {
  shortName: string;
  /** The short name with its dot, in upper case. */
  alias: string;
  flags: number;
  /** Empty if the short name and its flags say it all. */
  longName: string;
}

function spelling(base: string, extension: string, flags: number, longName: string): Spelling {
  const shortName = base.padEnd(BASE_BYTES) + extension.padEnd(EXTENSION_BYTES);
  return { shortName, alias: extension ? `${base}.${extension}` : base, flags, longName };
}

function aliasPart(text: string, length: number): string {
  const plain = isAscii(text) ? text : text.normalize('NFD').replace(/\p{M}/gu, '');
  return plain.replace(/[. ]/g, '').replace(NOT_IN_ALIAS, '_').slice(0, length).toUpperCase();
}

/**
 * Picks the short name for a new entry. Aliases are ASCII, so they mean the same in every code page.
 * After ~4 they carry a hash, as on Windows, so that the thousandth similar name costs no more than the fifth.
 */
export function spell(name: string, isTaken: (alias: string, attempt: number) => boolean): Spelling {
  const fitting = EIGHT_DOT_THREE.exec(name);
  if (fitting && !DEVICE_NAME.test(fitting[1])) {
    const [, base, extension = ''] = fitting;
    const [upperBase, upperExtension] = [base.toUpperCase(), extension.toUpperCase()];
    const flags =
      (base === upperBase ? 0 : Flag.LOWER_BASE) | (extension === upperExtension ? 0 : Flag.LOWER_EXTENSION);
    const isMixed = (part: string, upper: string): boolean => part !== upper && part !== part.toLowerCase();
    if (isMixed(base, upperBase) || isMixed(extension, upperExtension))
      return spelling(upperBase, upperExtension, 0, name);
    return spelling(upperBase, upperExtension, flags, '');
  }
  const stem = name.replace(/^[. ]+/, '');
  const dot = stem.lastIndexOf('.');
  const base = aliasPart(dot < 0 ? stem : stem.slice(0, dot), BASE_BYTES - '~1'.length) || '_';
  const extension = dot < 0 ? '' : aliasPart(stem.slice(dot + 1), EXTENSION_BYTES);
  const suffix = extension && `.${extension}`;
  const hash = hashName(name);
  // The hashed aliases number nine times what a directory holds, so one is free.
  for (let attempt = 1; ; attempt++) {
    const candidate = attempt <= NUMBERED_ALIASES ? `${base}~${attempt}` : hashedBase(base, hash + attempt);
    if (!isTaken(candidate + suffix, attempt)) return spelling(candidate, extension, 0, name);
  }
}

function hashedBase(base: string, hash: number): string {
  const digits = (hash & 0xffff).toString(16).toUpperCase().padStart(4, '0');
  return `${base.slice(0, 2)}${digits}~${1 + ((hash >>> 16) % 9)}`;
}

export function showLabel(bytes: string, codePage: CodePage): string {
  return codePage.decode(withoutPadding(unescapeLead(bytes), 0, SHORT_NAME_BYTES));
}

/** The 11 bytes of a label, or EINVAL. */
export function spellLabel(label: string, codePage: CodePage): string {
  const refusal = (why: string): Error => new ErrnoError(EINVAL, `bad FAT label ${JSON.stringify(label)}: ${why}`);
  if (typeof label !== 'string') throw refusal('it is not a string');
  const forbidden = FORBIDDEN_IN_LABEL.exec(label);
  if (forbidden) throw refusal(`it contains ${JSON.stringify(forbidden[0])}`);
  if (label !== label.trim()) throw refusal('it starts or ends with a space');
  const bytes = codePage.encode(label);
  if (bytes === undefined) throw refusal(`code page ${codePage.number} cannot spell it`);
  if (bytes.length > SHORT_NAME_BYTES) throw refusal(`it is longer than ${SHORT_NAME_BYTES} bytes`);
  const escaped = bytes.charCodeAt(0) === Lead.DELETED ? String.fromCharCode(Lead.ESCAPED_E5) + bytes.slice(1) : bytes;
  return escaped.padEnd(SHORT_NAME_BYTES);
}

/** What the boot sector holds when the volume has no label. */
export const NO_LABEL = 'NO NAME    ';
