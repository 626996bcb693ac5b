// What a local run still sends beyond this machine.
import type { Settings } from './app-settings';

/** The domains of Azure's services, in the public cloud and the national ones. */
const AZURE_HOST =
  /(?<![\w.-])[\w.-]{1,200}\.(?:windows\.net|azure\.(?:com|net|us|cn)|azure(?:websites|-api|-devices|edge|fd)\.(?:net|us|cn)|az(?:config|urecr|urecontainerapps)\.io|(?:signalr|azuresynapse|usgovcloudapi)\.net|chinacloud(?:api|sites)\.cn|microsoftonline\.(?:com|us))(?![\w-]|\.\w)/i;

export const EXTERNAL_HOST_NOTICE =
  "With --host, the host may use the network by itself: Microsoft's downloads its extension bundle, and Core Tools reports its usage (switched off here). " +
  "Core Tools and a streaming app's worker also listen on every interface. tracehop's own services stay on loopback.";

/** A line for each setting that the stack has not taken over and that names Azure. Of a value, only the host is shown. */
export function reachesAzure(settings: Settings): string[] {
  return Object.entries(settings).flatMap(([name, value = '']) => {
    const host = AZURE_HOST.exec(value)?.[0];
    // With no endpoint given, these mean Azure's.
    const account = /(?:^|;)\s*(?:InstrumentationKey|AccountName)=/i.test(value) && !/Endpoint=/i.test(value);
    if (/^@Microsoft\.(?:KeyVault|AppConfiguration)\(/i.test(value.trim()))
      return `${name} is a reference that only Azure resolves: here the app gets it as text.`;
    if (!host && !account) return [];
    const connection = /^(.+)__\w+$/.exec(name)?.[1];
    const when = connection && settings[connection] ? ` if the app's code reads it; bindings use ${connection}` : '';
    return `${name} reaches Azure${host ? ` (${host})` : ''}${when}.`;
  });
}
