import { readSettings } from '../config/load.js';
import { parseWith, settingsSchema } from '../config/settings.js';
import { runServer } from './run-server.js';

export async function serve({ config }: { config?: string }): Promise<void> {
  const settings = parseWith(settingsSchema, readSettings(process.env, config));
  await runServer(settings, (url) => console.log(`Tilewright is listening on ${url}`));
}
