//! A throwaway database cluster.

use std::collections::btree_map::{BTreeMap, Entry};
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use postgres::{Client, Config, NoTls};

use crate::installation::Prefix;
use crate::shell::Run;
use crate::{command, scratch};

pub const SUPERUSER: &str = "postgres";

pub struct Cluster {
    pub prefix: Prefix,
    /// Holds the socket, the log and the data directory.
    pub folder: PathBuf,
    /// A program and its arguments, to run the server under.
    pub wrapper: Vec<String>,
    server: Option<Child>,
}

impl Cluster {
    /// A running cluster, with `settings` as lines of postgresql.conf.
    pub fn start_new(prefix: &Prefix, settings: &[&str]) -> Result<Self> {
        let mut cluster = Self::init(prefix, &[])?;
        cluster.start(settings)?;
        Ok(cluster)
    }

    /// A cluster that has not been started. `options` go to initdb.
    pub fn init(prefix: &Prefix, options: &[&str]) -> Result<Self> {
        let cluster = Self::without_data(prefix)?;
        // Copying what initdb made takes a tenth of its time.
        static MADE: Mutex<BTreeMap<String, PathBuf>> = Mutex::new(BTreeMap::new());
        let mut made = MADE.lock().unwrap_or_else(PoisonError::into_inner);
        let template = match made.entry(format!("{:?} {options:?}", prefix.source.pg_config)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Self::initdb(prefix, options)?),
        };
        command!("cp", "-a", template, cluster.data()).read()?;
        Ok(cluster)
    }

    /// Makes a data directory, and gives its path.
    fn initdb(prefix: &Prefix, options: &[&str]) -> Result<PathBuf> {
        let data = scratch::folder("template")?.join("data");
        let mut initdb = prefix.program("initdb");
        initdb.args([
            "--no-sync",
            "--auth=trust",
            "--encoding=UTF8",
            "--locale=C.UTF-8",
            "--username",
            SUPERUSER,
        ]);
        initdb.args(options).arg(&data).read()?;
        Ok(data)
    }

    /// A cluster whose data directory the caller will make.
    pub fn without_data(prefix: &Prefix) -> Result<Self> {
        let wrapper = std::env::var("HLL_SERVER_WRAPPER").unwrap_or_default();
        let wrapper = wrapper.split_whitespace().map(String::from).collect();
        Ok(Self {
            prefix: prefix.clone(),
            folder: scratch::folder("cluster")?,
            wrapper,
            server: None,
        })
    }

    pub fn data(&self) -> PathBuf {
        self.folder.join("data")
    }

    /// Starts the server, with `settings` added to postgresql.conf, and waits until it answers.
    pub fn start(&mut self, settings: &[&str]) -> Result<()> {
        let mut conf = File::options().append(true).open(self.data().join("postgresql.conf"))?;
        writeln!(
            conf,
            "listen_addresses = ''\nport = 5432\nunix_socket_directories = '{}'",
            self.folder.display()
        )?;
        writeln!(conf, "fsync = off\ntimezone = 'UTC'\n{}", settings.join("\n"))?;

        let log = File::options().create(true).append(true).open(self.folder.join("log"))?;
        let mut postgres = self.prefix.wrapped_program(&self.wrapper, "postgres");
        postgres
            .arg("-D")
            .arg(self.data())
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log);
        let (config, deadline) =
            (self.config("postgres"), Instant::now() + Duration::from_secs(120));
        let server = self.server.insert(postgres.process_group(0).spawn()?);
        while config.connect(NoTls).is_err() {
            if server.try_wait()?.is_some() || Instant::now() > deadline {
                bail!("the server did not start:\n{}", self.log());
            }
            sleep(Duration::from_millis(20));
        }
        Ok(())
    }

    /// Shuts the server down cleanly.
    pub fn stop(&mut self) -> Result<()> {
        self.signal("INT")
    }

    /// Sends the postmaster a signal that ends it, and waits for that.
    pub fn signal(&mut self, name: &str) -> Result<()> {
        if let Some(mut server) = self.server.take().filter(|_| self.folder.exists()) {
            crate::command!("sh", "-c", format!("kill -{name} {}", server.id())).read()?;
            server.wait()?;
        }
        Ok(())
    }

    pub fn postmaster_id(&self) -> Option<u32> {
        self.server.as_ref().map(Child::id)
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.join("log")).unwrap_or_default()).into()
    }

    pub fn config(&self, database: &str) -> Config {
        let mut config = Config::new();
        config.host_path(&self.folder).port(5432).user(SUPERUSER).dbname(database);
        config
    }

    pub fn connect(&self, database: &str) -> Result<Client> {
        Ok(self.config(database).connect(NoTls)?)
    }

    /// A client program, such as psql or pg_dump, pointed at this cluster.
    pub fn client_program(&self, name: &str) -> Command {
        let mut program = self.prefix.program(name);
        program.env("PGHOST", &self.folder).env("PGUSER", SUPERUSER);
        program
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Whatever fails here, the scratch folder's janitor makes good.
        let _ = self.signal("QUIT");
        let _ = fs::remove_dir_all(&self.folder);
    }
}
