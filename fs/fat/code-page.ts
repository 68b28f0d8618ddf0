import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';

const DEFAULT_CODE_PAGE = 437;
const OEM_CODE_PAGES = [437, 720, 737, 775, 850, 852, 855, 857, 858, 860, 861, 862, 863, 864, 865, 866, 869, 874];
const DOUBLE_BYTE_CODE_PAGES = [932, 936, 949, 950];
const CODE_PAGES = [...OEM_CODE_PAGES, ...DOUBLE_BYTE_CODE_PAGES];
const NON_ASCII = /[\u0080-\uffff]/;

export const isAscii = (text: string): boolean => !NON_ASCII.test(text);

export function checkCodePage(number = DEFAULT_CODE_PAGE): void {
  if (CODE_PAGES.includes(number)) return;
  throw new ErrnoError(EINVAL, `code page ${number} is not one of ${CODE_PAGES.join(', ')}`);
}

let loaded: typeof Iconv | undefined;
/** Loaded on first need: most disks are pure ASCII, and the tables would slow every start. */
const iconv = (): typeof Iconv => (loaded ??= createRequire(import.meta.url)('iconv-lite') as typeof Iconv);

/** Converts between text and the bytes of short names and labels, which are held one to a character. */
export class CodePage {
  constructor(readonly number = DEFAULT_CODE_PAGE) {
    checkCodePage(number);
  }

  decode(bytes: string): string {
    return isAscii(bytes) ? bytes : iconv().decode(Buffer.from(bytes, 'latin1'), `cp${this.number}`);
  }

  /** Undefined if the code page lacks one of the characters. */
  encode(text: string): string | undefined {
    if (isAscii(text)) return text;
    const bytes = iconv().encode(text, `cp${this.number}`).toString('latin1');
    return this.decode(bytes) === text ? bytes : undefined;
  }
}
