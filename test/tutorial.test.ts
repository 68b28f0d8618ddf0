import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { workbench } from './cli/command.js';
import { PROJECT } from './support/built.js';
import { findTool } from './support/judges.js';

const page = readFileSync(join(PROJECT, 'docs/tutorial.md'), 'utf8');
const blocks = (language: string) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => text);

test('the tutorial fails and passes where it says', { timeout: 600_000 }, (context) => {
  if (!findTool('kos-cc')) return context.skip("left out: needs kos-cc, which KOS's environ.sh puts on the PATH");
  const { path, sh, attempt } = workbench();
  const [build, create, run, explore] = blocks('sh').join('').replaceAll('npx ', '').split('\n');
  const [program, fix] = blocks('c');

  writeFileSync(path('game.c'), program);
  expect(sh([build, create, run].join('\n'))).toContain('score 2');
  const { status, stderr } = attempt(explore);
  expect(status).toBe(1);
  expect(stderr).toMatch(/failed: the program returned 1[^]* 1 forced switch[^]*\(one\).*>>> preempted/);
  expect(stderr).toMatch(/\(two\).*fwrite\(\) in save_score \(game\.c:16\)[^]*\(one\).*fwrite\(\) in save_score/);

  writeFileSync(path('game.c'), program.replace(/^static void \*player.*?^}\n/ms, fix));
  expect(sh(`${build}\n${explore}`)).toContain('200 schedules passed');
});
