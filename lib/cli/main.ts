#!/usr/bin/env node
import { program } from 'commander';
import { messageOf, OperatorError } from '../errors.js';
import { packageVersion } from '../package.js';
import { demo } from './demo.js';
import { serve } from './serve.js';
import { setup } from './setup.js';

const CONFIG = ['--config <file>', 'a JSON file of settings; variables override it'] as const;

program.name('tilewright').description('A map server for PostGIS').version(packageVersion());

program
  .command('demo')
  .description('serve sample data from a private PostgreSQL and Redis')
  .option('--data <folder>', 'where the servers keep their data', '.data')
  .option(...CONFIG)
  .action(demo);

program
  .command('serve')
  .description('serve the database of DATABASE_URL, keeping maps in REDIS_URL')
  .option(...CONFIG)
  .action(serve);

program
  .command('setup')
  .description('make the database role that requests without a key run as')
  .option('--publish <tables...>', 'let that role read these tables or views')
  .option(...CONFIG)
  .action(setup);

try {
  await program.parseAsync();
} catch (error) {
  // A refusal by the system, such as a folder we may not write, names its own cause.
  const plain = error instanceof OperatorError || (error instanceof Error && 'syscall' in error);
  console.error(plain ? messageOf(error) : error);
  process.exitCode = 1;
}
