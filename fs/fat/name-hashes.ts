// The hashes of folded names, without making the folded text where a name is plain, as nearly all are.
import { finishHash, HASH_START, hashName, hashUnit } from '../disk/name-index.js';
import { fold } from './names.js';
import { BASE_BYTES, SHORT_NAME_BYTES } from './slots.js';

const Code = { SPACE: 0x20, DOT: 0x2e, SLASH: 0x2f, A: 0x61, Z: 0x7a, LAST_ASCII: 0x7f, CASE: 0x20 } as const;

const upper = (code: number): number => (code >= Code.A && code <= Code.Z ? code - Code.CASE : code);

/** `hashName(fold(name))` */
export function hashFolded(name: string): number {
  let hash = HASH_START;
  for (let i = 0; i < name.length; i++) {
    const code = name.charCodeAt(i);
    if (code > Code.LAST_ASCII) return hashName(fold(name));
    hash = hashUnit(hash, upper(code));
  }
  return finishHash(hash);
}

/** `hashFolded` of a short name as users see it. Undefined if it has a byte to decode or escape, or an inner space. */
export function hashPlainAlias(shortName: string): number | undefined {
  let hash = HASH_START;
  let isPadding = false;
  for (let i = 0; i < SHORT_NAME_BYTES; i++) {
    const code = shortName.charCodeAt(i);
    if (code === Code.SPACE && i > 0) {
      isPadding = true;
      continue;
    }
    if (i === BASE_BYTES) hash = hashUnit(hash, Code.DOT);
    else if (isPadding) return undefined;
    if (code <= Code.SPACE || code > Code.LAST_ASCII || code === Code.DOT || code === Code.SLASH) return undefined;
    hash = hashUnit(hash, upper(code));
    isPadding = false;
  }
  return finishHash(hash);
}
