//! The rules, tried with no database.

use std::rc::Rc;

use super::catalogue::{ACTION_FLOW, ADMINISTRATION, ENVIRONMENT, FOLDER, ROLE};
use super::folders::{AccessLists, FolderSet};
use super::grants::{Environment, Group, Member, Membership, NEVER, Obstacle, Role, Status};
use super::id::{EnvironmentId, FolderId, FolderIds, GroupId, MemberId};
use super::level::Level::{self, Admin, Edit, View};
use super::resource::Resource;
use super::resources::{Resources, custom_key};
use super::tree::{Folder, split_path, tree};

fn environment(id: i64) -> Environment {
    Environment {
        id: EnvironmentId(id),
        name: format!("env {id}"),
        external_id: None,
        active: true,
        secure_folders: true,
    }
}

/// With no environments named, the group has them all.
fn membership(id: i64, environments: &[i64], levels: &[(&Resource, Level)]) -> Membership {
    let levels =
        levels.iter().map(|(resource, level)| (resource.key.to_string(), *level)).collect();
    let group = Group {
        id: GroupId(id),
        name: format!("group {id}"),
        all_environments: environments.is_empty(),
        environments: environments.iter().copied().map(EnvironmentId).collect(),
        roles: vec![Rc::new(Role { name: format!("role {id}"), levels })],
    };
    Membership { group: Rc::new(group), expires_at: NEVER }
}

fn member<const N: usize>(memberships: [Membership; N]) -> Member {
    Member {
        status: Status::Active,
        memberships: memberships.into(),
        ..Member::removed(MemberId(1))
    }
}

/// Each group is on the list of the folder with its id. Only group 2 may write there.
struct Lists;

impl AccessLists for Lists {
    fn listing(&self, _: EnvironmentId, groups: &[GroupId], level: Level) -> Rc<FolderIds> {
        let listed = groups.iter().filter(|group| level == View || **group == GroupId(2));
        Rc::new(listed.map(|group| FolderId(group.0)).collect())
    }
}

/// Of the unfiled rows, which are 0, and folders 1 to 3.
fn among(folders: &FolderSet) -> Vec<i64> {
    (0..=3).filter(|id| folders.contains(Some(*id).filter(|id| *id > 0).map(FolderId))).collect()
}

#[test]
fn the_highest_level_counts_and_only_where_its_group_does() {
    let ana = member([
        membership(1, &[], &[(&ACTION_FLOW, View)]),
        membership(2, &[1], &[(&ACTION_FLOW, Edit)]),
    ]);
    let level = |env: Option<i64>| ana.at(0).level(&ACTION_FLOW, env.map(environment).as_ref());
    assert_eq!([Some(1), Some(2), None].map(level), [Some(Edit), Some(View), Some(View)]);
    assert_eq!(ana.at(0).level(&FOLDER, None), None);
}

#[test]
fn each_obstacle_is_named() {
    let own = Membership { expires_at: 10, ..membership(1, &[1], &[]) };
    let (active, one) = (member([]), environment(1));
    let (disabled, closed) = (
        Member { status: Status::Disabled, ..member([]) },
        Environment { active: false, ..environment(1) },
    );
    let cases = [
        (active.at(9), &FOLDER, Some(&one), None),
        (active.at(10), &FOLDER, Some(&one), Some(Obstacle::Expired)),
        (disabled.at(0), &FOLDER, Some(&one), Some(Obstacle::NotActive)),
        (active.at(0), &FOLDER, Some(&closed), Some(Obstacle::Deactivated)),
        (active.at(0), &ENVIRONMENT, Some(&closed), None),
        (active.at(0), &ROLE, Some(&one), Some(Obstacle::OrganizationWide)),
        (active.at(0), &FOLDER, None, Some(Obstacle::NoEnvironmentNamed)),
        (active.at(0), &FOLDER, Some(&environment(2)), Some(Obstacle::OtherEnvironment)),
    ];
    for (standing, resource, env, obstacle) in cases {
        assert_eq!(standing.obstacle(&own, resource, env), obstacle);
    }
}

#[test]
fn an_administrator_holds_all_three_permissions_for_good() {
    let all = ADMINISTRATION.map(|resource| (resource, Edit));
    assert!(member([membership(1, &[], &all)]).at(0).is_administrator());
    assert!(!member([membership(1, &[], &all[1..])]).at(0).is_administrator());
    assert!(!member([membership(1, &[1], &all)]).at(0).is_administrator());
    assert!(
        !member([Membership { expires_at: 10, ..membership(1, &[], &all) }])
            .at(0)
            .is_administrator()
    );
}

#[test]
fn secure_mode_leaves_the_listed_folders_and_an_entry_can_be_read_only() {
    let viewing = [(&FOLDER, View), (&ACTION_FLOW, View)];
    let ana =
        member([membership(1, &[], &viewing), membership(2, &[], &[]), membership(3, &[2], &[])]);
    let (ana, secure) = (ana.at(0), environment(1));
    assert_eq!(among(&ana.filed_rows(&ACTION_FLOW, View, &secure, &Lists)), [1, 2]);
    assert_eq!(among(&ana.folders_at(Edit, &secure, &Lists)), [2]);
    assert!(among(&ana.filed_rows(&ACTION_FLOW, Edit, &secure, &Lists)).is_empty());
    let open = Environment { secure_folders: false, ..secure };
    assert_eq!(among(&ana.folders_at(Edit, &open, &Lists)), [0, 1, 2, 3]);
}

#[test]
fn a_list_shows_nothing_without_a_folder_level_and_folder_admin_needs_no_list() {
    let sees = |level| {
        among(&member([membership(1, &[], &[level])]).at(0).folders(&environment(1), &Lists))
    };
    assert!(sees((&ACTION_FLOW, Admin)).is_empty());
    assert_eq!(sees((&FOLDER, Admin)), [0, 1, 2, 3]);
}

#[test]
fn a_child_of_a_hidden_folder_is_a_root() {
    let folders = [(1, None, "b"), (2, Some(1), "Z"), (3, Some(1), "a"), (4, Some(9), "A")].map(
        |(id, parent, name)| Folder {
            id: FolderId(id),
            parent: parent.map(FolderId),
            name: name.to_owned(),
        },
    );
    let paths: Vec<String> =
        tree(folders.into()).into_iter().map(|node| node.path.to_string()).collect();
    assert_eq!(paths, ["A", "b", "b/a", "b/Z"]);
}

#[test]
fn a_path_is_trimmed_and_has_a_greatest_depth() {
    assert_eq!(split_path(" a / b").ok(), Some(vec!["a", "b"]));
    assert_eq!(
        [32, 33].map(|depth| split_path(&vec!["a"; depth].join("/")).is_ok()),
        [true, false]
    );
}

#[test]
fn a_resource_is_found_as_people_write_it_and_cannot_be_defined_twice() {
    assert!(Resources::new([]).find("Action Flow").is_ok_and(|found| found.key == "action_flow"));
    assert!(Resources::new([]).find("invoice").is_err());
    assert_eq!(
        ["Invoice", "Action Flow"].map(|name| custom_key(name).ok()),
        [Some("invoice".to_owned()), None]
    );
}
