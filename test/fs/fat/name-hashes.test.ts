import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hashName } from '../../../fs/disk/name-index.js';
import { CodePage } from '../../../fs/fat/code-page.js';
import { hashFolded, hashPlainAlias } from '../../../fs/fat/name-hashes.js';
import { fold, showShortName } from '../../../fs/fat/names.js';

const unit = fc.constantFrom(...'AZaz@[`{09~_    ./\x05\x1f\x7f\x80\xe5');

test("a name's hash is that of its folded text", () => {
  fc.assert(
    fc.property(fc.string({ unit }), (name) => hashFolded(name) === hashName(fold(name))),
    { seed: 1, numRuns: 2000 },
  );
});

test("a plain short name's hash is that of the name that users see", () => {
  const part = (length: number) =>
    fc.string({ unit, maxLength: length, size: 'xsmall' }).map((it) => it.padEnd(length));
  const names = fc.sample(fc.tuple(part(8), part(3)), { seed: 1, numRuns: 5000 }).map((parts) => parts.join(''));
  const plain = [...names, 'LONGNAMETXT'].filter((name) => hashPlainAlias(name) !== undefined);
  expect(plain.length).toBeGreaterThan(500);
  const shown = (name: string) => hashName(fold(showShortName(name, 0, new CodePage())));
  expect(plain.filter((name) => hashPlainAlias(name) !== shown(name))).toEqual([]);
});
