name: tracehop
requiredVersions:
  # The first with remoteBuild for Functions.
  azd: '>= 1.23.5'
services:
  gateway:
    project: .
    dist: .deploy
    language: js
    host: function
    # .deploy is complete. Otherwise azd leaves its node_modules out of the zip.
    remoteBuild: false
    # The service's own hook runs whenever it is packaged. One at the top level runs for "azd package", not "azd deploy".
    hooks:
      prepackage:
        posix: { shell: sh, run: npm run package }
        windows: { shell: pwsh, run: npm run package }
hooks:
  preprovision:
    posix: { shell: sh, run: node infra/preprovision.mjs }
    windows: { shell: pwsh, run: node infra/preprovision.mjs }
  # A subscription can be made only once its function is published.
  postdeploy:
    posix:
      shell: sh
      run: az deployment group create --subscription "$AZURE_SUBSCRIPTION_ID" -g "$AZURE_RESOURCE_GROUP" -f infra/subscriptions.bicep -p appName="$APP_NAME" -o none
    windows:
      shell: pwsh
      run: az deployment group create --subscription $env:AZURE_SUBSCRIPTION_ID -g $env:AZURE_RESOURCE_GROUP -f infra/subscriptions.bicep -p appName=$env:APP_NAME -o none
