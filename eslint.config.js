import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** Each driver has one folder that may import it. */
const OWNERS = { pg: 'lib/db', 'pg-copy-streams': 'lib/db', redis: 'lib/store' };

function allowDriversOf(folder) {
  const paths = Object.entries(OWNERS)
    .filter(([, owner]) => owner !== folder)
    .map(([name, owner]) => ({ name, message: `Only ${owner} imports ${name}.` }));
  return { 'no-restricted-imports': ['error', { paths }] };
}

export default defineConfig(
  { ignores: ['dist', '.data'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  {
    files: ['**/*.ts', '**/*.tsx'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  { files: ['lib/**', 'routes/**'], rules: allowDriversOf() },
  Object.values(OWNERS).map((folder) => ({
    files: [`${folder}/**`],
    rules: allowDriversOf(folder),
  })),
);
