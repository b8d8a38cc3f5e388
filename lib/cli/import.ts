import type { Command } from 'commander';
import { accountCommand } from './account-command.js';

export function addImportCommand(program: Command): void {
  accountCommand(program, 'import <file>', 'load a file into a new table');
}
