import quick from './jest.config.js';

/** Tests that start, stop and freeze servers of their own. */
export default {
  ...quick,
  testMatch: ['<rootDir>/test/slow/**/*.test.js'],
  testPathIgnorePatterns: [],
  maxWorkers: 1,
  testTimeout: 120_000,
};
