// Each query is a function of the workspace, and a panel of the workbook.
import { queries, views, workbookItems } from 'definitions.bicep'

param workspaceName string
param location string

resource workspace 'Microsoft.OperationalInsights/workspaces@2022-10-01' existing = {
  name: workspaceName
}

resource saved 'Microsoft.OperationalInsights/workspaces/savedSearches@2020-08-01' = [
  for item in concat(views, queries): {
    parent: workspace
    name: 'tracehop${item.name}'
    properties: {
      // Without it, a second deployment is refused as a conflict.
      #disable-next-line BCP037
      etag: '*'
      category: 'tracehop'
      displayName: item.title
      functionAlias: 'tracehop${item.name}'
      functionParameters: item.parameters
      query: item.query
    }
  }
]

resource workbook 'Microsoft.Insights/workbooks@2022-04-01' = {
  name: guid(workspace.id, 'tracehop')
  location: location
  kind: 'shared'
  properties: {
    displayName: 'tracehop: where did it stop?'
    category: 'workbook'
    sourceId: workspace.id
    serializedData: string({ version: 'Notebook/1.0', items: workbookItems, fallbackResourceIds: [workspace.id] })
  }
}

output id string = workbook.id
