import type { Command } from 'commander';

export const CONFIG = [
  '--config <file>',
  'a JSON file of settings; variables override it',
] as const;

/** A command that works on one account. */
export function accountCommand(
  parent: Command,
  usage: string,
  description: string,
  isDefault = false,
): Command {
  return parent
    .command(usage, { isDefault })
    .description(description)
    .option('--account <name>', 'the account, if not the default one')
    .option(...CONFIG);
}
