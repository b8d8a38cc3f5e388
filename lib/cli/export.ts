import type { Command } from 'commander';
import { accountCommand } from './account-command.js';

export function addExportCommand(program: Command): void {
  accountCommand(program, 'export <map>', 'write a map to a PMTiles file');
}
