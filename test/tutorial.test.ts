import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { workbench } from './cli/command.js';
import { PROJECT } from './support/built.js';

const page = readFileSync(join(PROJECT, 'docs/tutorial.md'), 'utf8');
const blocks = (language: string) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => text);
const FUNCTION = /^(?:export )?(?:default )?function (\w+).*?^}\n/gms;

/** The source with each function of `edit` in place of its namesake. */
function edited(source: string, edit: string) {
  const names = [...edit.matchAll(FUNCTION)].map(([, name]) => name);
  return source.replace(FUNCTION, (text, name) => (names.includes(name) ? '' : text)) + edit;
}

test('the tutorial fails and passes where it says, and with the report that it shows', () => {
  const { path, sh, attempt } = workbench();
  mkdirSync(path('node_modules'));
  symlinkSync(PROJECT, path('node_modules/dreamdisk'));
  writeFileSync(path('package.json'), '{ "type": "module" }');
  const [create, explore, powerCuts] = blocks('sh')
    .join('')
    .replaceAll('npx ', '')
    .replaceAll('.ts', '.js')
    .split('\n');
  const [program, , mutex, invariant, draft] = blocks('ts');
  // Compiled here once, which spares each new worker the TypeScript loader.
  const follow = (...steps: string[]) =>
    writeFileSync(path('game.js'), transformSync(steps.reduce(edited), { loader: 'ts' }).code);
  sh(create);

  follow(program);
  const { status, stderr } = attempt(explore);
  expect(status).toBe(1);
  for (const excerpt of blocks('text')[0].split(/^ *…\n/m)) expect(stderr).toContain(excerpt);
  follow(program, mutex);
  expect(sh(explore.replace('200', '10'))).toContain('10 schedules passed');
  follow(program, mutex, invariant);
  expect(attempt(powerCuts)).toMatchObject({ status: 1, stderr: expect.stringContaining('the score is damaged') });
  follow(program, mutex, invariant, draft);
  expect(sh(powerCuts)).toMatch(/power cuts at \d+ writes passed/);
});
