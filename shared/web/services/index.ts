export { service, type Lifetime, type Service, type ServiceOptions } from './service';
export { loadSettings, type SettingsOptions } from './settings';
