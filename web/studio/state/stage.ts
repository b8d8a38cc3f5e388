import { Stage } from '../../map/stage.js';
import { client } from './session.js';

export const stage = new Stage(client, { measured: true });
