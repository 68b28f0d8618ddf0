import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { RULES } from '../../hw/protocol/rules.js';
import { PROJECT } from '../support/built.js';

const page = (name: string) => readFileSync(join(PROJECT, 'docs', name), 'utf8');

test.for(['embedding.md', 'storage.md'])(
  '%s runs with no SharedArrayBuffer, and prints what its comments say',
  (name) => {
    const code = Array.from(page(name).matchAll(/```js(?: continued)?\n(.*?)```/gs), ([, block]) => block).join('');
    const promised = Array.from(code.matchAll(/^console\.log.* \/\/ (.*)$/gm), ([, line]) => `${line}\n`);
    const flags = ['--input-type=module', '--import=data:text/javascript,delete globalThis.SharedArrayBuffer'];
    const printed = execFileSync(process.execPath, flags, { input: code, cwd: PROJECT, encoding: 'utf8' });
    expect([printed, promised.length]).toEqual([promised.join(''), 3]);
  },
);

test("the reference lists the checker's rules", () => {
  const listed = Array.from(page('hardware.md').matchAll(/^\| `([a-z0-9]+-[a-z0-9-]+)` \|/gm), ([, rule]) => rule);
  expect(listed).toEqual(Object.keys(RULES));
});
