param name string
@secure()
param signingKeys string
param recover bool
param readerId string
param location string = resourceGroup().location

var roles = loadJsonContent('roles.json')

resource vault 'Microsoft.KeyVault/vaults@2023-07-01' = {
  name: name
  location: location
  properties: {
    createMode: recover ? 'recover' : 'default'
    tenantId: tenant().tenantId
    sku: { family: 'A', name: 'standard' }
    enableRbacAuthorization: true
  }

  // A new key at each deployment would make a forgery of every event in flight.
  resource keys 'secrets' = if (!empty(signingKeys)) {
    name: 'signing-keys'
    properties: { value: signingKeys }
  }
}

resource reader 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: vault
  name: guid(vault.id, readerId)
  properties: {
    principalId: readerId
    principalType: 'ServicePrincipal'
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', roles.secretsUser)
  }
}

output reference string = '@Microsoft.KeyVault(VaultName=${vault.name};SecretName=signing-keys)'
